"""The offsets of the inputs' stamps, from the shift at which their movements match best.

Only changes of speed or of turn rate count. At a steady speed, a late stamp cannot be told from a
sensor that sits further back.
"""

from collections.abc import Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..config import Config, inputs_of
from ..geometry import Array
from ._movement import Movement, of_motion, of_source, of_truth
from ._timeline import Timeline

TRUTH = 'the truth'

#: Seconds: the shifts that are tried, and the windows. Noisy positions need the long one.
_STEP = 0.04
_SHIFTS, _WINDOWS = _STEP * np.arange(-60, 61), (1.0, 4.0)
_MOST_WINDOWS = 1500
#: The deviation is that over resampled blocks of time, each at least two windows long.
_FEWEST_BLOCKS, _MOST_BLOCKS, _RESAMPLES = 5, 20, 200
#: An offset is known if its deviation is under this (s). It counts from so many deviations, which
#: chance gives in under 1% of the cases, and from so many seconds.
_WIDEST, _DEVIATIONS, _SMALLEST = 0.2, 4.0, 0.02


class Offset(NamedTuple):
    """`seconds` are to be added to the input's stamps, beside its present `time_offset`."""

    seconds: float
    deviation: float
    #: `TRUTH`, or the input that it is measured against.
    reference: str

    @property
    def is_significant(self) -> bool:
        return abs(self.seconds) > max(_DEVIATIONS * self.deviation, _SMALLEST)


def offset_key(name: str) -> str:
    keys = {'motion': 'motion.time_offset', 'motion.imu': 'motion.imu_time_offset'}
    return keys.get(name, f'sources.{name}.time_offset')


def corrected_offsets(config: Config, offsets: Mapping[str, Offset]) -> dict[str, float]:
    """The `time_offset` that each input should have, where that is not the one that it has."""
    inputs = inputs_of(config)
    return {
        name: round(inputs[name].time_offset + each.seconds, 3)
        for name, each in offsets.items()
        if each.is_significant and name in inputs
    }


def offsets_of(config: Config, timeline: Timeline, until: float = np.inf) -> dict[str, Offset]:
    """By input, where the time up to `until` shows it. It has `TRUTH` if that is what is off."""
    movements = {TRUTH: of_truth(timeline)} if timeline.has_truth else {}
    for name in inputs_of(config):
        movements[name] = (of_source if name in config.sources else of_motion)(timeline, name)
    # Each quantity's reference is the first to have it: the truth, the motion, or else a source.
    references = {
        x.quantity: (name, x) for name in reversed(movements) for x in movements[name][::-1]
    }
    offsets = {}
    for name, own in movements.items():
        fits = [
            Offset(*found, reference)
            for each in own
            for reference, other in [references[each.quantity]]
            for window in _WINDOWS
            if reference != name and (found := _fit(each, other, window, until))
        ]
        if fits:
            offsets[name] = min(fits, key=attrgetter('deviation'))
    return _by_majority(offsets)


def _by_majority(offsets: dict[str, Offset]) -> dict[str, Offset]:
    """If several inputs share their offset from a reference, and none differs, it is that one's."""
    for reference in dict.fromkeys(each.reference for each in offsets.values()):
        group = {name: each for name, each in offsets.items() if each.reference == reference}
        if len(group) < 2 or reference in offsets:
            continue
        best = min(group, key=lambda name: group[name].deviation)
        shift, deviation, _ = group[best]
        rest = {
            name: Offset(each.seconds - shift, float(np.hypot(each.deviation, deviation)), best)
            for name, each in group.items()
            if name != best
        }
        if all(x.is_significant for x in group.values()) and not any(
            x.is_significant for x in rest.values()
        ):
            del offsets[best]
            offsets |= rest | {reference: Offset(-shift, deviation, best)}
    return offsets


def _fit(own: Movement, other: Movement, window: float, until: float) -> tuple[float, float] | None:
    """The shift s at which own(t) is nearest to a + b other(t + s), and its deviation."""
    middles = own.times[own.times < until - window] + window / 2
    middles = middles[:: len(middles) // _MOST_WINDOWS + 1]
    seen, shifted = own.over(middles, window), other.over(middles + _SHIFTS[:, None], window)
    is_known = np.isfinite(seen) & np.isfinite(shifted).all(axis=0)
    middles, seen, shifted = middles[is_known], seen[is_known], shifted[:, is_known]
    if len(seen) < 4 * _FEWEST_BLOCKS:
        return None
    if (count := min(int(np.ptp(middles) / (2 * window)), _MOST_BLOCKS)) < _FEWEST_BLOCKS:
        return None
    # Leaps and outliers are left out, as judged at the shift that suits most of the windows.
    sizes = np.abs(
        _residuals(seen, shifted, _is_usual(seen) & _is_usual(shifted[len(_SHIFTS) // 2]))
    )
    kept = _is_usual(sizes[np.quantile(sizes, 0.75, axis=1).argmin()])
    squares = _residuals(seen, shifted, kept)[:, kept] ** 2
    # The motion must explain most of what the input shows, and that must be more than round-off.
    if not (variance := seen[kept].var()) > 1e-12 or squares.mean(axis=1).min() > variance / 2:
        return None
    costs = np.array([each.sum(axis=1) for each in np.array_split(squares, count, axis=1)])
    draws = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES)
    shifts = _least(np.vstack([np.ones(count), draws]) @ costs)
    # Interpolation smooths a reference's noise, which draws the fit to between its samples.
    deviation = float(np.hypot(shifts.std() * count / (count - 2), other.period / 8))
    is_inside = abs(shifts[0]) < _SHIFTS[-1] - 2 * _STEP
    return (float(shifts[0]), deviation) if is_inside and deviation < _WIDEST else None


def _is_usual(values: Array) -> Array:
    spread = np.abs(values - np.median(values))
    return spread <= 3 * np.quantile(spread, 0.9)


def _residuals(seen: Array, shifted: Array, kept: Array) -> Array:
    """Of a line with a positive slope, fitted to the `kept` windows for each shift."""
    y, x = seen - seen[kept].mean(), shifted - shifted[:, kept].mean(axis=1, keepdims=True)
    slopes = x[:, kept] @ y[kept] / (np.square(x[:, kept]).sum(axis=1) + 1e-300)
    return y - np.maximum(slopes, 0.0)[:, None] * x


def _least(costs: Array) -> Array:
    """The shift of each row's minimum, by a parabola through the three nearest."""
    at = np.clip(costs.argmin(axis=1), 1, len(_SHIFTS) - 2)
    before, middle, after = (costs[np.arange(len(costs)), at + each] for each in (-1, 0, 1))
    bend = np.maximum(before - 2 * middle + after, 1e-300)
    return _SHIFTS[at] + _STEP * np.clip((before - after) / (2 * bend), -1, 1)
