"""How closely wheels and a gyro retrace the track of an absolute source."""

import numpy as np

from ..geometry import Array
from ._imu import Imu
from ._samples import DRIVEN, TURNED
from ._stream import XY, Stream
from ._tracks import covers, share_a_clock

#: Seconds of one comparison, and the fewest positions in it.
_WINDOW, _FEWEST = 30.0, 15
#: A random walk of density q, less a fitted parabola, has a mean square of 3 q T / 70.
_LEFT_OF_WALK = 3 / 70
#: White noise is measured to some 7%. Twice that is allowed for, so that it is not taken for slip.
_NOISE_MARGIN = 1.15


def misfit_density(odometry: Stream, gyro: Imu, source: Stream) -> float | None:
    """The random walk, in m^2/s, that would explain what the source's white noise does not.

    It may be the wheels that slip or the source that drifts. Either way the filter does better to
    follow the source more closely. None if the bag is too short to tell.
    """
    stamped = share_a_clock(odometry, gyro.stream, source)
    when, driven = odometry.series(DRIVEN[:1], stamped=stamped)
    gyro_times, turned = gyro.stream.series(TURNED, stamped=stamped)
    headings = np.interp((when[1:] + when[:-1]) / 2, gyro_times, turned @ gyro.mount[2])
    steps = np.diff(driven[:, 0]) * np.exp(1j * headings)
    # A gyro bias bends the path by as much as the sum of each step times its time.
    sums = np.pad(np.cumsum([steps, steps * (when[1:] - when[0])], axis=1), ((0, 0), (1, 0)))

    times, places = source.series(XY, stamped=stamped)
    known = covers(when, times) & covers(gyro_times, times)
    times, places = times[known], places[known] @ [1, 1j]
    basis = np.column_stack([np.ones(len(times)), *(np.interp(times, when, each) for each in sums)])
    windows = [times // _WINDOW == index for index in np.unique(times // _WINDOW)]
    squares = [
        _misfit(basis[rows], places[rows])
        for rows in windows
        if rows.sum() >= _FEWEST and np.ptp(times[rows]) > 0.8 * _WINDOW
    ]
    if not squares:
        return None
    scatter = source.scatter(XY)
    noise = scatter.variance if scatter and scatter.is_resolved else 0.0
    return max(float(np.mean(squares)) - _NOISE_MARGIN * noise, 0.0) / (_LEFT_OF_WALK * _WINDOW)


def _misfit(basis: Array, places: Array) -> float:
    """The mean square in one axis that a shift, a turn, a scale and a gyro bias leave."""
    residuals = places - basis @ np.linalg.lstsq(basis, places, rcond=None)[0]
    return float(np.sum(np.abs(residuals) ** 2)) / (2 * (len(places) - basis.shape[1]))
