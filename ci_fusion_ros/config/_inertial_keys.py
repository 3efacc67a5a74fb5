"""The parameters of the inertial motion model."""

from dataclasses import dataclass
from typing import Any

from . import _values as read
from ._keys import declare

_density = read.number(1e-12, 1e3)


def _read_scale(value: Any) -> float:
    if not (scale := read.number(-1e6, 1e6)(value)):
        raise ValueError('must not be 0; give 1 for an IMU that follows REP-145')
    return scale


# The default densities are some ten times those of a MEMS unit on a desk, since in motion its
# errors of scale and alignment, and vibration, count as noise too.
# fmt: off
@dataclass(frozen=True, kw_only=True)
class InertialKeys:
    """The keys of `motion` that only the inertial model reads."""

    accelerometer_noise_density: float = declare(_density, 0.02,
        "White noise of the inertial model's accelerometer, in m/s^2/sqrt(Hz), as in Kalibr.",
        live=True)
    accelerometer_random_walk: float = declare(_density, 0.002,
        'Random walk of its bias, in m/s^3/sqrt(Hz).', live=True)
    gyroscope_noise_density: float = declare(_density, 0.002,
        "White noise of the inertial model's gyroscope, in rad/s/sqrt(Hz).", live=True)
    gyroscope_random_walk: float = declare(_density, 0.0001,
        'Random walk of its bias, in rad/s^2/sqrt(Hz).', live=True)
    accelerometer_scale: float = declare(_read_scale, 1.0,
        'Multiplies the accelerations: 9.80665 if they are in g, -1 if the axis that points up '
        'reads negative at rest.')
    gyroscope_scale: float = declare(_read_scale, 1.0,
        'Multiplies the turn rates: 0.0174533 if they are in degrees a second.')
    accelerometer_range: float = declare(read.number(1.0, 1e6), 156.0,
        'An axis that reads this much, in m/s^2, is saturated. The default is just under 16 g.')
    gyroscope_range: float = declare(read.number(0.01, 1e4), 34.8,
        'The same in rad/s. The default is just under 2000 degrees a second.')
    accel_bias_variance: float = declare(read.number(1e-12, 1e3), 0.04,
        "Variance of the accelerometer's bias at the start, in (m/s^2)^2.")
    gravity: float = declare(read.number(0.1, 100.0), 9.80665,
        'The magnitude of gravity, in m/s^2.')
    gravity_removed: bool = declare(read.flag, False,
        "The IMU's driver has removed gravity from the accelerations.")
    gravity_direction: str = declare(read.choice('auto', 'down', 'estimate'), 'auto',
        'down if world_frame is level, or estimate. auto is down if a source is a NavSatFix or '
        'an Imu, or if none gives an orientation.')
    unknown_acceleration: float = declare(read.number(1e-3, 1e5), 3.0,
        'Standard deviation of the acceleration while the IMU gives none, in m/s^2.')
# fmt: on
