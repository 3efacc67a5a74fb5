"""The twist samples of one input, joined into segments."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

from ...config import MotionConfig
from ...geometry import SECOND, Array
from .._refusal import Refusal
from ._paths import Noises, path_type
from ._plausibility import Magnitudes
from ._samples import TwistSample
from ._segment import Segment
from ._twist_checks import SPIKE_WINDOW, Checked, TwistChecks, fault_of

#: Faster samples are integrated in runs of this length (ns), in which no robot's turn rate bends.
_SHORTEST_SEGMENT = SECOND // 40

_stamp_of = attrgetter('stamp')


class TwistInput:
    def __init__(self, settings: MotionConfig, channel: int, axes: int) -> None:
        self._channel, self._checks = channel, TwistChecks(settings, channel, axes)
        self._timeout = round(settings.timeout * SECOND)
        self._kind, self._linear_size = path_type(axes), 2 if axes == 3 else 3
        self._samples: list[Checked] = []
        self._changed: int | None = None

    def add(self, stamp: int, sample: TwistSample) -> tuple[int, Refusal | None]:
        """From when the motion has changed, and the sample's fault."""
        samples, later = self._samples, None
        index = len(samples)
        if samples and stamp <= samples[-1].stamp:
            index = bisect_left(samples, stamp, key=_stamp_of)
            if samples[index].stamp == stamp:
                raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
            later = samples[index:]
            del samples[index:]
        checked = self._checks.check(
            samples, stamp, sample, self._checks.noise_of(sample.covariance)
        )
        samples.append(checked)
        for each in later or ():
            samples.append(self._checks.check(samples, *each[:3]))
        changed = samples[max(index - 1, 0)].stamp
        changed -= changed % _SHORTEST_SEGMENT
        if self._changed is None or changed < self._changed:
            self._changed = changed
        return changed, checked.doubt and fault_of(checked)

    def take_segments(self) -> list[Segment]:
        """Those that are new or have changed since last asked, up to the latest."""
        if self._changed is None:
            return []
        samples, segments = self._samples, []
        index, self._changed = bisect_left(samples, self._changed, key=_stamp_of), None
        while index < len(samples):
            end = self._end_of_run(index)
            segments.append(self._segment(index) if end - index < 2 else self._merged(index, end))
            index = max(end, index + 1)
        return segments

    def sample_at(self, stamp: int) -> tuple[Sequence[float], Array] | None:
        """The twist that is held at a stamp and its covariance, if one is."""
        index = bisect_left(self._samples, stamp + 1, key=_stamp_of) - 1
        if index < 0 or stamp - (held := self._samples[index]).stamp >= self._timeout:
            return None
        return held.twist, held.sample.covariance

    def forget(self, horizon: int) -> None:
        older = bisect_left(self._samples, horizon - 2 * _SHORTEST_SEGMENT, key=_stamp_of)
        del self._samples[: max(older - 2, 0)]

    def count_between(self, start: int, end: int) -> int:
        first, last = (bisect_left(self._samples, each, key=_stamp_of) for each in (start, end))
        return last - first

    def _end_of_run(self, index: int) -> int:
        """The sample up to which the intervals from this one on can be integrated as one."""
        samples = self._samples
        first, end = samples[index], index
        limit = first.stamp - first.stamp % _SHORTEST_SEGMENT + _SHORTEST_SEGMENT
        while end + 1 < len(samples) and samples[end].stamp < limit and not samples[end].doubt:
            after = samples[end + 1]
            is_alike = after.noise is first.noise and after.still == first.still
            if not is_alike or after.stamp - first.stamp > min(
                2 * _SHORTEST_SEGMENT, self._timeout
            ):
                break
            end += 1
        return end

    def _merged(self, index: int, end: int) -> Segment:
        """A straight line with the same integral as the samples, and the same variance of it."""
        run = self._samples[index : end + 1]
        first, last = run[0], run[-1]
        span = last.stamp - first.stamp
        shares = [(after.stamp - before.stamp) / span for before, after in pairwise(run)]
        twist, slope, steps = [], [], []
        for values in zip(*[each.twist for each in run], strict=True):
            mean = step = 0.0
            if any(values):
                for share, before, after in zip(shares, values, values[1:], strict=False):
                    mean += share * (before + after)
                    step += (share * (after - before)) ** 2
            twist.append((mean - values[-1] + values[0]) / 2)
            slope.append((values[-1] - values[0]) * SECOND / span)
            steps.append(step / 4)
        covariances = [
            (sum([share * share for share in shares]), first.noise.white),
            (1.0, self._kind.pack_diagonal(steps)),
        ]
        return self._made(first, twist, covariances, slope, first.still)

    def _segment(self, index: int) -> Segment:
        """It runs to the next sample in a straight line; the last one is held."""
        samples = self._samples
        here, other = samples[index], samples[min(index + 1, len(samples) - 1)]
        if not (is_joined := 0 < other.stamp - here.stamp <= self._timeout):
            other = samples[max(index - 1, 0)]  # The step before stands in for the one to come.
        seconds = abs(other.stamp - here.stamp) / SECOND
        slope, covariances = None, [(1.0, here.noise.white)]
        if other.twist != here.twist and seconds * SECOND <= self._timeout:
            change = [b - a for a, b in zip(here.twist, other.twist, strict=True)]
            slope = [each / seconds for each in change] if is_joined else None
            # It may as well have stepped at either end of the interval.
            covariances.append((0.25, self._kind.pack_diagonal([each * each for each in change])))
        if here.doubt is not None:
            covariances.append((1.0, self._unknown_covariance(here, here.doubt, seconds)))
        still = here.still and (other.still or not is_joined)
        return self._made(here, here.twist, covariances, slope, still)

    def _made(
        self,
        first: Checked,
        twist: Sequence[float],
        covariances: Noises,
        slope: Sequence[float] | None,
        still: bool,
    ) -> Segment:
        stamp, persistent = first.stamp, first.noise.persistent
        expiry = stamp + self._timeout
        return Segment(
            stamp, self._channel, expiry, twist, covariances, slope, None, persistent, still
        )

    def _unknown_covariance(self, here: Checked, doubt: Magnitudes, seconds: float) -> Any:
        """Over a run of doubtful samples the variance must grow with the square of its length."""
        since = here.measured if here.measured < here.stamp else here.stamp - SPIKE_WINDOW
        factor = max(2 * (here.stamp - since) / SECOND / max(seconds, 1e-3) - 1, 1.0)
        angular_size = len(here.twist) - self._linear_size
        variances = [doubt.linear**2] * self._linear_size + [doubt.angular**2] * angular_size
        return self._kind.pack_diagonal([factor * each for each in variances])
