"""One twist sample after another: whether it is plausible, how white it is, whether it rests."""

import math
from collections.abc import Sequence
from operator import sub
from typing import Any, NamedTuple

from ....config import Config
from ....geometry import SECOND, Array
from ..._records import record
from ..._refusal import Refusal
from ..._white_share import NO_EVIDENCE, WhiteShare
from ._paths import Noises, path_type
from ._plausibility import Limits, Magnitudes, difference, is_gentle, is_spike, magnitudes

#: While the wheels stand, a gyro that reads less (rad/s) shows its bias, and not a turn. It is
#: five standard deviations of a cheap gyro's bias and noise, and slower than robots turn.
_QUIET_GYRO = 0.07
#: So many spikes within so long (ns) mean that two streams are interleaved: a second publisher at 1
#: Hz gives five, and an encoder that loses a count now and then gives fewer.
_SPIKES_OF_TWO_STREAMS, _SPIKE_WINDOW = 4, 5 * SECOND
#: A change of more than so many variances is motion: white noise gives that once in 370 samples.
_BEYOND_NOISE = 18.0
#: The white share is read anew after so many samples, which spares most of its cost.
_SHARE_INTERVAL = 8
#: Wheels that jitter are at rest while their mean over this time (s) is within so many of its
#: standard deviations of zero, and under this (m/s, rad/s). A sample beyond the last is motion.
_REST_TIME, _REST_SIGMAS, _CREEP, _JITTER = 0.5, 4.0, 0.03, 0.15
_MOVING = (_JITTER, 0.0), (0.0, 0.0)
_NONE = Magnitudes(0.0, 0.0)
_Spikes = tuple[tuple[int, Magnitudes], ...]


class TwistSample(NamedTuple):
    """vx vy vyaw, or all six for a 3D state, with zeros for what the other input gives."""

    twist: Sequence[float]
    covariance: Array
    #: It is the turn rate from `motion.imu_topic`.
    from_imu: bool = False
    #: The wheels report a turn, although `twist` may leave it out; and its rate, if that is known.
    wheels_turn: bool = False
    wheel_turn_rate: float = 0.0


class Noise(NamedTuple):
    covariance: Array
    #: Packed for a path.
    white: Any
    persistent: Any
    #: The axes that have a variance, each with its standard deviation.
    deviations: list[tuple[int, float]]
    magnitudes: Magnitudes
    white_shares: tuple[float, ...]


class Held(NamedTuple):
    """The latest sample of one input, and what is made of it."""

    stamp: int
    sample: TwistSample
    noise: Noise
    #: How many samples before this one have had the same `noise`.
    noise_age: int
    #: The twist to integrate, and when it was measured: earlier, if this sample is implausible.
    twist: Sequence[float]
    measured: int
    #: Its change from the sample before, and the seconds between them.
    change: Sequence[float]
    period: float
    shares: Sequence[WhiteShare]
    #: Covariances of errors that are constant until the next sample.
    errors: Noises
    #: It shows no motion at all, or none but noise.
    still: bool = False
    resting: bool = False
    #: The recent mean and variance of the speed, and of the wheels' turn rate.
    level: Sequence[tuple[float, float]] = _MOVING
    #: The stamp and height of the latest spikes.
    spikes: _Spikes = ()
    #: The standard deviations of a motion that is not known, if this sample leaves it so.
    doubt: Magnitudes | None = None


class TwistChecks:
    def __init__(self, config: Config, from_imu: bool, axes: int) -> None:
        settings = config.motion
        self._limits, self._kind, self._axes = Limits(settings), path_type(axes), axes
        self._timeout = round(settings.timeout * SECOND)
        self._unknown = Magnitudes(
            settings.unknown_speed * (not from_imu),
            settings.unknown_turn_rate * (from_imu or not settings.has_gyro),
        )
        self._least_share = max(settings.independent, settings.white_share or 0.0)
        self._learns = settings.white_share is None and config.time_correlation == 'measured'

    def check(self, last: Held | None, stamp: int, sample: TwistSample) -> Held:
        shares = last.shares if last else [NO_EVIDENCE] * self._axes
        twist, covariance = sample.twist, sample.covariance
        # Drivers seldom change their covariance, and then hand over the same array.
        if last and last.noise.covariance is covariance and last.noise_age < _SHARE_INTERVAL:
            noise, age = last.noise, last.noise_age + 1
        else:
            noise, age = self._noise(covariance, shares), 0
        if last is not None and stamp - last.stamp > self._timeout:
            last = None
        change, period = [0.0] * self._axes, 0.0
        spikes: _Spikes = ()
        plausible = self._limits.allows_twist(twist)
        if last is not None:
            change = [*map(sub, twist, last.sample.twist)]
            period = (stamp - last.stamp) / SECOND
            if last.doubt or last.spikes or not is_gentle(change):
                seconds = (stamp - last.measured) / SECOND
                plausible = plausible and self._limits.allows_change(
                    difference(twist, last.twist), seconds, noise.magnitudes
                )
                spikes = _spikes(last, stamp, change, noise)
        errors = [(1.0, noise.white)]
        given = stamp, sample, noise, age, twist, stamp, change, period
        if not plausible:
            return self._doubted(self._replaced(Held(*given, shares, errors), last), spikes)
        if len(spikes) >= _SPIKES_OF_TWO_STREAMS:
            doubt = Magnitudes(*map(max, *(height for _, height in spikes)))
            return self._doubted(Held(*given, shares, errors, doubt=doubt), spikes)

        still = not (any(twist) or sample.wheels_turn)
        resting, level = still, _MOVING
        if sample.from_imu:
            still = resting = math.hypot(*twist) < _QUIET_GYRO
        elif last is not None and not still:
            resting, level = _is_resting(last, sample, period)
        if last is not None and not last.doubt:
            # It may as well have stepped at either end of the interval.
            for axis, deviation in noise.deviations:
                if change[axis] ** 2 > _BEYOND_NOISE * deviation * deviation:
                    errors.append((0.25, self._kind.pack_diagonal([x * x for x in change])))
                    break
            # Wheels that stand are exact, which says nothing of their noise in motion.
            if self._learns and last.period and (sample.from_imu or not (still or last.still)):
                shares = list(shares)
                for axis, deviation in noise.deviations:
                    lead = last.change[axis] / deviation
                    shares[axis] = shares[axis].after(lead, change[axis] / deviation)
        return record(Held, (*given, shares, errors, still, resting, level, spikes, None))

    def _noise(self, covariance: Array, shares: Sequence[WhiteShare]) -> Noise:
        deviations, stated, white, lasting = [], [], [], [0.0] * self._axes
        for axis, variance in enumerate(covariance.diagonal().tolist()):
            deviations.append(math.sqrt(abs(variance)))
            if variance:
                stated.append((axis, deviations[axis]))
                white.append(max(min(shares[axis].lower_bound, 1.0), self._least_share))
                lasting[axis] = math.sqrt(1 - white[-1])
        packed = self._kind.pack(covariance)
        persistent = self._kind.scaled(packed, lasting) if any(lasting) else None
        return Noise(covariance, packed, persistent, stated, magnitudes(deviations), tuple(white))

    def _replaced(self, given: Held, last: Held | None) -> Held:
        """The robot may have stopped, or be on its way to the twist that was given."""
        measured = last.measured if last else given.stamp - 1
        is_held = last is not None and given.stamp - measured <= self._timeout
        twist = last.twist if last and is_held else [0.0] * self._axes
        reachable = self._limits.reachable(min((given.stamp - measured) / SECOND, 1.0))
        towards = map(min, difference(given.twist, twist), reachable)
        before = last.doubt if last and last.doubt else _NONE
        doubt = Magnitudes(*map(max, self._unknown, magnitudes(twist), towards, before))
        return given._replace(twist=twist, measured=measured, doubt=doubt)

    def _doubted(self, held: Held, spikes: _Spikes) -> Held:
        """Over a run of doubtful samples the variance must grow with the square of its length."""
        assert held.doubt is not None
        lasted = (held.stamp - held.measured) or _SPIKE_WINDOW
        factor = max(2 * lasted / SECOND / max(held.period, 1e-3) - 1, 1.0)
        linear_size = 2 if self._axes == 3 else 3
        variances = [held.doubt[axis >= linear_size] ** 2 for axis in range(self._axes)]
        errors = [*held.errors, (factor, self._kind.pack_diagonal(variances))]
        return held._replace(errors=errors, spikes=spikes)


def _is_resting(last: Held, sample: TwistSample, period: float) -> tuple[bool, Any]:
    """Whether the wheels show nothing but their own jitter about zero, and the new `level`."""
    speed, rate = sample.twist[0], sample.wheel_turn_rate
    if abs(speed) > _JITTER or abs(rate) > _JITTER or (sample.wheels_turn and not rate):
        return False, _MOVING
    weight, is_resting, level = min(period / _REST_TIME, 1.0), not any(sample.twist[1:]), []
    before = last.sample.twist[0], last.sample.wheel_turn_rate
    for (mean, variance), old, new in zip(last.level, before, (speed, rate), strict=True):
        mean += weight * (new - mean)
        variance += weight / 4 * ((new - old) ** 2 / 2 - variance)
        is_resting &= mean * mean <= min(_REST_SIGMAS**2 * variance * weight / 2, _CREEP**2)
        level.append((mean, variance))
    return is_resting, level


def _spikes(last: Held, stamp: int, change: Sequence[float], noise: Noise) -> _Spikes:
    """The recent spikes, now that the change after it shows whether the last sample was one."""
    spikes, down = last.spikes, magnitudes(change)
    if spikes and stamp - spikes[0][0] > _SPIKE_WINDOW:
        spikes = spikes[1:]
    across = difference(change, last.change, -1.0)
    is_measured = last.measured == last.stamp
    if is_measured and is_spike(magnitudes(last.change), down, across, noise.magnitudes):
        spikes = (*spikes, (last.stamp, down))[-_SPIKES_OF_TWO_STREAMS:]
    return spikes


def fault_of(held: Held) -> Refusal:
    speed, rate = magnitudes(held.sample.twist)
    detail = f'a twist of {speed:.3g} m/s and {rate:.3g} rad/s is out of reach'
    if held.measured == held.stamp:
        detail = 'the twist alternates between two values, as with two publishers'
    return Refusal('implausible_motion', f'{detail}, so the motion counts as unknown')
