"""Finds spikes and saturation in one three-axis sensor, sample by sample and on plain floats."""

import math
from typing import NamedTuple

from ..engine import Refusal, coherent_density

Triple = tuple[float, float, float]

#: A spike is a step of the sensor's `least_spike` plus this many times its usual step. Normal
#: noise does that less than once in 1e40 samples.
_SPIKE_STEPS = 8.0
#: Seconds after which a step that lasts is believed.
_LONGEST_SPIKE = 0.1
#: The weight of one sample in the running means, which so cover about 50 samples.
_WEIGHT = 0.02
#: An axis is clipped if it repeats its largest value ever so many times in a row, although it
#: repeats at most this share of other values. By chance: at most one in 600 record values.
_REPEATS, _RARELY = 4, 0.2
#: The limits of a converter differ by one count between the signs.
_SAME_LIMIT = 0.999


class Sensor(NamedTuple):
    name: str
    unit: str
    #: Real motion does not change by this much between two samples.
    least_spike: float
    #: No sensor has a range under this, so smaller values are not taken for clipped.
    least_range: float


ACCELEROMETER = Sensor('accelerometer', 'm/s^2', least_spike=10.0, least_range=10.5)
GYROSCOPE = Sensor('gyroscope', 'rad/s', least_spike=1.0, least_range=0.3)


class Screen:
    def __init__(self, sensor: Sensor, full_scale: float) -> None:
        self._sensor, self._full_scale = sensor, full_scale
        self._last = self._believed = (math.nan,) * 3
        self._mean_square_step, self._repeating = 0.0, 1.0
        self._peaks, self._repeats = [sensor.least_range] * 3, [0, 0, 0]
        #: The range of each axis, as configured or as found.
        self._limits = [full_scale] * 3
        #: Seconds that the present fault has lasted.
        self._spiking = self._saturated = 0.0

    @property
    def is_noisy(self) -> bool:
        """It seldom repeats a value, as a coarse or an ideal sensor would."""
        return self._repeating < _RARELY

    def check(
        self, value: Triple, seconds: float, *, follows: bool
    ) -> tuple[Triple, float, Refusal | None]:
        """The value to use, the noise density that covers its fault, and the fault.

        It stands for so many `seconds`; `follows` says that no sample before it is missing.
        """
        sensor, limit = self._sensor, self._clipping(value)
        step = math.dist(value, self._believed) if follows else 0.0
        largest = sensor.least_spike + _SPIKE_STEPS * math.sqrt(self._mean_square_step)
        if step and not self._spiking:
            self._mean_square_step += _WEIGHT * (min(step, largest) ** 2 - self._mean_square_step)
        if step > largest and self._spiking < _LONGEST_SPIKE:
            # It may be a real impact, so the noise covers both readings.
            density = coherent_density(min(step, self._full_scale), self._spiking + seconds / 2)
            self._spiking += seconds
            detail = f'the {sensor.name} jumps by {step:.3g} {sensor.unit}'
            return self._believed, density, Refusal('imu_spike', detail)
        self._spiking = 0.0
        if not limit:
            self._believed, self._saturated = value, 0.0
            return value, 0.0, None
        x, y, z = (max(-self._full_scale, min(each, self._full_scale)) for each in value)
        self._believed = x, y, z
        density = coherent_density(limit, self._saturated + seconds / 2)
        self._saturated += seconds
        detail = f'the {sensor.name} is at its limit of {limit:.3g} {sensor.unit}'
        return (
            self._believed,
            density,
            Refusal('imu_saturated', detail),
        )

    def _clipping(self, value: Triple) -> float:
        """The limit that an axis has reached, or 0."""
        last, self._last = self._last, value
        reached, repeated = 0.0, 0
        for axis, reading in enumerate(value):
            size, is_repeat = abs(reading), reading == last[axis]
            if size < _SAME_LIMIT * self._peaks[axis]:
                repeated += is_repeat
                self._repeats[axis] = 0
            else:
                if size * _SAME_LIMIT**2 > self._limits[axis]:  # Then that was no limit.
                    self._limits[axis] = self._full_scale
                self._repeats[axis] = self._repeats[axis] + 1 if is_repeat else 0
                # It takes two samples to set a record, so that a spike sets none.
                self._peaks[axis] = max(self._peaks[axis], min(size, abs(last[axis])))
                if self._repeats[axis] >= _REPEATS and self.is_noisy and value != last:
                    self._limits[axis] = min(_SAME_LIMIT * size, self._full_scale)
            if size >= self._limits[axis]:
                reached = self._limits[axis]
        if value != last:
            self._repeating += _WEIGHT * (repeated / 3 - self._repeating)
        return reached
