"""What a bag's ranges show by themselves: a track, their noise and scale, and the tag's height."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..geometry import Array

#: Seconds over which a range is interpolated, at most.
_LONGEST_GAP = 6.0
#: Moments in the track, and those that the scale and the height are fitted to.
_MOST_MOMENTS, _MOST_FITTED = 3000, 300
#: The deviation of a Gaussian, in medians of its absolute value.
_ROBUST = 1.483
#: What the fit expects where the ranges do not tell: the deviations of the scale and height (m).
_SCALE_PRIOR, _HEIGHT_PRIOR = 0.1, 1.0
#: Errors persist, so all moments count as so many. A height must gain this much of chi-square.
_INDEPENDENT_MOMENTS, _CLEAR_GAIN = 100, 9.0


class Epochs(NamedTuple):
    """The range to every anchor at some moments; NaN where one has none."""

    times: Array
    ranges: Array
    anchors: Array

    def thinned(self, most: int) -> 'Epochs':
        stride = -(-len(self.times) // most) or 1
        return Epochs(self.times[::stride], self.ranges[::stride], self.anchors)


class Track(NamedTuple):
    places: Array
    #: In metres, enlarged for the freedom that the fit has; NaN as in the ranges.
    residuals: Array

    @property
    def misfit(self) -> float:
        return _ROBUST * float(np.nanmedian(np.abs(self.residuals)))


def epochs_of(series: list[Array], anchors: Array) -> Epochs:
    """`series` has rows of time and range for each anchor. A moment needs three of them."""
    times = np.unique(np.concatenate([each[:, 0] for each in series]))[:: len(series)]
    times, columns = times[:: -(-len(times) // _MOST_MOMENTS)], []
    for own, values in (each.T for each in series):
        after = np.searchsorted(own, times).clip(1, len(own) - 1)
        is_near = (
            (own[after] - own[after - 1] < _LONGEST_GAP) & (own[0] <= times) & (times <= own[-1])
        )
        columns.append(np.where(is_near, np.interp(times, own, values), np.nan))
    ranges = np.transpose(columns)
    enough = np.isfinite(ranges).sum(axis=1) >= 3
    return Epochs(times[enough], ranges[enough], anchors)


def white_noise(series: list[Array]) -> float:
    """The deviation of each range from the line through its neighbours."""
    misses = []
    for times, values in (each.T for each in series):
        share = (times[1:-1] - times[:-2]) / np.maximum(times[2:] - times[:-2], 1e-9)
        line = values[:-2] + share * (values[2:] - values[:-2])
        misses.append((values[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2))
    return _ROBUST * float(np.median(np.abs(np.concatenate(misses))))


def locate(epochs: Epochs, scale: float, height: float | None) -> Track:
    """Each moment by itself, at that height; or, with None, at whatever height fits."""
    size, centre = 3 if height is None else 2, epochs.anchors.mean(axis=0)
    anchors, heard = epochs.anchors - centre, np.isfinite(epochs.ranges)
    ranges, places = np.nan_to_num(epochs.ranges) / scale, np.zeros((len(heard), 3))
    places[:, 2] = 0.0 if height is None else height - centre[2]

    def solved(slopes: Array, values: Array) -> Array:
        slopes = slopes * heard[..., None]
        normal = slopes.swapaxes(1, 2) @ slopes + 1e-6 * np.eye(slopes.shape[2])
        return np.linalg.solve(normal, slopes.swapaxes(1, 2) @ values[..., None])[..., 0]

    # The squared ranges are linear in the place and in its squared length.
    linear = np.column_stack([-2 * anchors[:, :size], np.ones(len(anchors))])
    squares = ranges**2 - ((anchors - places[0]) ** 2).sum(axis=1)
    places[:, :size] = solved(linear[None], squares)[:, :size]
    for _ in range(8):
        lines = places[:, None] - anchors
        distances = np.linalg.norm(lines, axis=2) + 1e-9
        residuals = ranges - distances
        step = solved(lines[..., :size] / distances[..., None], residuals)
        longest = np.maximum(np.linalg.norm(step, axis=1) / (0.5 * ranges.max(axis=1)), 1.0)
        places[:, :size] += step / longest[:, None]
    counts = heard.sum(axis=1, keepdims=True)
    freedom = np.sqrt(counts / np.maximum(counts - size, 1))
    return Track(places + centre, np.where(heard, scale * freedom * residuals, np.nan))


def calibrate(
    epochs: Epochs, height: float, *, is_height_known: bool, noise: float
) -> tuple[float, float]:
    """The scale and the tag's height. The two look alike, so the height moves only if it must."""
    epochs = epochs.thinned(_MOST_FITTED)
    weight = min(_INDEPENDENT_MOMENTS / len(epochs.times), 1.0) ** 0.5

    def fitted(spread: float) -> tuple[float, float, float]:
        def costs(values: Array) -> Array:
            track = locate(epochs, 1 + _SCALE_PRIOR * values[0], height + spread * values[1])
            sigmas = np.nan_to_num(track.residuals) / noise
            return np.append(weight * np.sign(sigmas) * np.sqrt(np.log1p(sigmas**2)), values)

        found = least_squares(costs, [0.0, 0.1], bounds=([-3, 0], [3, 5]), max_nfev=25)
        return 2 * found.cost, 1 + _SCALE_PRIOR * found.x[0], height + spread * found.x[1]

    level = fitted(0.0)
    raised = level if is_height_known else fitted(_HEIGHT_PRIOR)
    return raised[1:] if raised[0] < level[0] - _CLEAR_GAIN else level[1:]
