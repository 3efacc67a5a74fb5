"""What the sources show of the motion's error.

The corrections of a span add up to the error of dead reckoning over it, give or take the error of
the estimate at its ends. If their sum stays far below what the process noise and the persistent
error would explain, most of those is ruled out. If it grows far beyond, an input is faulty.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...geometry import Array
from ..motion import STATED, Trust

#: Seconds over which the sums fade. The short one soon has many samples; only the long one shows a
#: slow error, and a slow robot must cover several of its fixes' sigmas in it.
SPANS = np.array([[5.0], [20.0]])
#: Of the fading, for each sum of a `Tally`: a variance fades twice as fast as a deviation.
_POWERS = np.array([1, 2, 2, 2, 1])[:, None, None]
#: Seconds of evidence that are remembered.
_MEMORY = 300.0
#: The variance of the sums is taken at its upper confidence limit, of this level.
_CONFIDENCE = 0.9
#: A second counts if the updates have removed at least this share of the variance that it added.
_OBSERVED = 0.3
#: No less than this share is left of an allowance, so that the gain can always recover.
_LEAST = 1e-5
#: A sum is a mismatch beyond so many standard deviations of its white part, and of the worst that
#: persistent errors can do.
_WHITE_SIGMAS, _PERSISTENT_SIGMAS = 4.0, 1.5


class Tally(NamedTuple):
    """What has happened along each axis of the motion's allowance, in some seconds."""

    correction: Array
    #: The variance that the updates have removed, which is that of `correction` if all is well.
    removed: Array
    #: The variances of the measured white noise and of the process noise as stated, and the
    #: deviation of the persistent error as stated.
    white: Array
    process: Array
    persistent: Array


class MotionEvidence(NamedTuple):
    #: For each span and axis: the fading sums of a `Tally`.
    sums: Array
    #: The sums over time of the correction squared, of the error that the sources may hide, of
    #: white noise, process noise and persistent error squared, of the weight, and of its square.
    moments: Array
    trust: Trust = STATED
    #: The largest hidden variance of late, fading as the long sum does.
    hidden: Array | float = 0.0

    @classmethod
    def blank(cls, axes: int) -> 'MotionEvidence':
        return cls(np.zeros((5, len(SPANS), axes)), np.zeros((7, len(SPANS), axes)))

    def after(self, tally: Tally, seconds: float, hidden: Array) -> 'MotionEvidence':
        """`hidden` is the variance that persistent errors of the sources give the estimate."""
        fading = np.exp(-seconds / SPANS)
        sums = fading**_POWERS * self.sums + np.array(tally)[:, None]
        correction, removed, white, process, persistent = sums
        shares = 1.0 if self.trust.process is None else self.trust.process**2
        added = tally.white + shares * tally.process
        counts = (tally.process + tally.persistent > 0) & (tally.removed > _OBSERVED * added)
        # A sum that is expected to be large says little, as while the filter converges.
        stated = process + persistent**2 + white
        weight = counts * seconds * stated / (removed + 1e-3 * stated + 1e-300)
        values = np.array([correction**2, hidden + 0 * white, white, process, persistent**2])
        gained = np.concatenate([weight * values / (stated + 1e-300), [weight, weight * weight]])
        kept = np.exp(-seconds * counts / _MEMORY)
        moments = self.moments * kept + gained
        moments[-1] = self.moments[-1] * kept * kept + gained[-1]
        hidden = np.maximum(hidden, fading[-1] ** 2 * self.hidden)
        return MotionEvidence(sums, moments, _trust(moments, seconds), hidden)

    def discarded(self) -> 'MotionEvidence':
        """With nothing ruled out any more."""
        return self._replace(moments=0.0 * self.moments, trust=STATED)

    def mismatch(self) -> tuple[int, float] | None:
        """An axis along which the corrections add up beyond what errors explain, and their sum."""
        correction, removed, _, process, persistent = self.sums[:, -1]
        waived = 0.0 if self.trust.process is None else (1 - self.trust.process**2) * process
        lasting = _PERSISTENT_SIGMAS * (persistent + 2 * np.sqrt(self.hidden))
        allowed = _WHITE_SIGMAS**2 * (np.abs(removed) + waived) + lasting**2
        beyond = np.flatnonzero(correction**2 > allowed + 1e-18)
        return (int(beyond[0]), correction.item(beyond[0])) if len(beyond) else None


def _trust(moments: Array, seconds: float) -> Trust:
    square, hidden, white, process, persistent, weight, weight_square = moments
    # A sum holds one independent value for each of its spans.
    freedom = weight**2 / (weight_square + 1e-300) * seconds / SPANS
    margin = freedom / chdtri(np.maximum(freedom, 1.0), _CONFIDENCE)
    left = np.where(freedom >= 1, np.maximum(margin * square - white, 0.0) + hidden, 1e3)
    # What is left may be either kind of error, or half of each.
    of_process = np.maximum((left / (process + 1e-30)).min(axis=0, initial=1.0), _LEAST)
    of_persistent = np.maximum(np.minimum(left[-1] / (persistent[-1] + 1e-30), 1.0), _LEAST)
    if {*of_process.tolist(), *of_persistent.tolist()} == {1.0}:
        return STATED
    return Trust(np.sqrt(of_process), np.sqrt(of_persistent))
