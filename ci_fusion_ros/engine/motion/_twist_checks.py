"""Whether a twist sample is plausible, and whether it shows a standstill."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...config import MotionConfig
from ...geometry import SECOND, Array
from .._refusal import Refusal
from ._paths import path_type
from ._plausibility import Limits, Magnitudes, difference, is_gentle, is_spike, magnitudes
from ._samples import TwistSample

#: While the wheels stand, a gyro that reads less (rad/s) shows its bias, and not a turn. It is
#: five standard deviations of a cheap gyro's bias and noise, and slower than robots turn.
_QUIET_GYRO = 0.07
#: So many spikes within so long (ns) mean that two streams are interleaved: a second publisher at 1
#: Hz gives five, and an encoder that loses a count now and then gives fewer.
_SPIKES_OF_TWO_STREAMS, SPIKE_WINDOW = 4, 5 * SECOND


class _Noise(NamedTuple):
    white: Any
    persistent: Any
    deviations: Magnitudes


class Checked(NamedTuple):
    stamp: int
    sample: TwistSample
    noise: _Noise
    #: The twist to integrate, and when it was measured: earlier, if this sample is implausible.
    twist: Sequence[float]
    measured: int
    still: bool
    #: How far the sample is from the one before.
    step: Magnitudes
    #: The stamp and height of the latest spikes.
    spikes: tuple[tuple[int, Magnitudes], ...]
    #: The standard deviations of a motion that is not known, if this sample leaves it so.
    doubt: Magnitudes | None


_NONE = Magnitudes(0.0, 0.0)


class TwistChecks:
    def __init__(self, settings: MotionConfig, channel: int, axes: int) -> None:
        self._settings, self._limits, self._kind = settings, Limits(settings), path_type(axes)
        self._timeout = round(settings.timeout * SECOND)
        self._unknown = Magnitudes(
            settings.unknown_speed * (not channel),
            settings.unknown_turn_rate * (channel or not settings.imu_topic),
        )
        self._last_noise: tuple[Array, _Noise] | None = None

    def noise_of(self, covariance: Array) -> _Noise:
        known = self._last_noise
        if known is None or known[0] is not covariance:  # Drivers seldom change theirs.
            share, pack = 1 - self._settings.independent, self._kind.pack
            deviations = magnitudes([math.sqrt(abs(each)) for each in covariance.diagonal()])
            noise = _Noise(
                pack(covariance), pack(share * covariance) if share else None, deviations
            )
            known = self._last_noise = covariance, noise
        return known[1]

    def check(
        self, samples: list[Checked], stamp: int, sample: TwistSample, noise: _Noise
    ) -> Checked:
        """`samples` are the ones before it."""
        limits, twist = self._limits, list(map(float, sample.twist))
        last = samples[-1] if samples and stamp - samples[-1].stamp <= self._timeout else None
        step, plausible = _NONE, limits.allows_twist(twist)
        spikes: tuple[tuple[int, Magnitudes], ...] = ()
        if last is not None:
            step = change = difference(twist, last.sample.twist)
            if last.measured != last.stamp:
                change = difference(twist, last.twist)
            seconds = (stamp - last.measured) / SECOND
            if last.doubt or last.spikes or not is_gentle(step):
                plausible = plausible and limits.allows_change(change, seconds, noise.deviations)
                spikes = self._spikes(samples, stamp, twist, step, noise)
        if not plausible:
            measured = last.measured if last else stamp - 1
            is_held = last is not None and stamp - measured <= self._timeout
            held = last.twist if last and is_held else [0.0] * len(twist)
            doubt = self._doubt(held, twist, (stamp - measured) / SECOND, last)
            return Checked(stamp, sample, noise, held, measured, False, step, spikes, doubt)
        if len(spikes) >= _SPIKES_OF_TWO_STREAMS:
            doubt = Magnitudes(*map(max, *(height for _, height in spikes)))
            return Checked(stamp, sample, noise, twist, stamp, False, step, spikes, doubt)
        if sample.from_imu:
            still = math.hypot(*twist) < _QUIET_GYRO
        else:
            still = not (any(twist) or sample.wheels_turn)
        return Checked(stamp, sample, noise, twist, stamp, still, step, spikes, None)

    def _spikes(
        self,
        samples: list[Checked],
        stamp: int,
        twist: Sequence[float],
        step: Magnitudes,
        noise: _Noise,
    ) -> tuple[tuple[int, Magnitudes], ...]:
        """The recent spikes, now that `twist` shows whether the last sample was one."""
        last = samples[-1]
        spikes = last.spikes
        if spikes and stamp - spikes[0][0] > SPIKE_WINDOW:
            spikes = spikes[1:]
        if len(samples) > 1 and is_spike(last.step, step, _NONE, noise.deviations):
            across = difference(twist, samples[-2].sample.twist)
            if last.measured == last.stamp and is_spike(last.step, step, across, noise.deviations):
                spikes = (*spikes, (last.stamp, step))[-_SPIKES_OF_TWO_STREAMS:]
        return spikes

    def _doubt(
        self, held: Sequence[float], given: Sequence[float], seconds: float, last: Checked | None
    ) -> Magnitudes:
        """The robot may have stopped, or be on its way to the twist that was given."""
        towards = map(min, difference(given, held), self._limits.reachable(min(seconds, 1.0)))
        before = last.doubt if last and last.doubt else _NONE
        return Magnitudes(*map(max, self._unknown, magnitudes(held), towards, before))


def fault_of(checked: Checked) -> Refusal:
    speed, rate = magnitudes(checked.sample.twist)
    detail = f'a twist of {speed:.3g} m/s and {rate:.3g} rad/s is out of reach'
    if checked.measured == checked.stamp:
        detail = 'the twist alternates between two values, as with two publishers'
    return Refusal('implausible_motion', f'{detail}, so the motion counts as unknown')
