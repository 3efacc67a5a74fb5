"""The twist samples of one input, checked and joined into segments."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from ...config import MotionConfig
from ...geometry import SECOND, Array
from .._refusal import Refusal
from ._paths import Noises, path_type
from ._plausibility import Limits, Magnitudes, difference, is_gentle, is_spike, magnitudes
from ._samples import TwistSample
from ._segment import Segment

#: While the wheels stand, a gyro that reads less (rad/s) shows its bias, and not a turn. It is
#: five standard deviations of a cheap gyro's bias and noise, and slower than robots turn.
_QUIET_GYRO = 0.07
#: Faster samples are integrated in runs of this length (ns), in which no robot's turn rate bends.
_SHORTEST_SEGMENT = SECOND // 40
#: So many spikes within so long (ns) mean that two streams are interleaved.
_SPIKES_OF_TWO_STREAMS, _SPIKE_WINDOW = 4, 5 * SECOND


class _Noise(NamedTuple):
    white: Any
    persistent: Any
    deviations: Magnitudes


class _Checked(NamedTuple):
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


_stamp_of = attrgetter('stamp')
_NONE = Magnitudes(0.0, 0.0)


class TwistInput:
    def __init__(self, settings: MotionConfig, channel: int, axes: int) -> None:
        self._settings, self._channel, self._limits = settings, channel, Limits(settings)
        self._timeout = round(settings.timeout * SECOND)
        self._kind, self._linear_size = path_type(axes), 2 if axes == 3 else 3
        self._unknown = Magnitudes(
            settings.unknown_speed * (not channel),
            settings.unknown_turn_rate * (channel or not settings.imu_topic),
        )
        self._samples: list[_Checked] = []
        self._changed: int | None = None
        self._last_noise: tuple[Array, _Noise] | None = None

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
        checked = self._check(stamp, sample, self._noise(sample.covariance))
        samples.append(checked)
        for each in later or ():
            samples.append(self._check(*each[:3]))
        changed = samples[max(index - 1, 0)].stamp
        changed -= changed % _SHORTEST_SEGMENT
        if self._changed is None or changed < self._changed:
            self._changed = changed
        return changed, checked.doubt and self._fault(checked)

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

    def _noise(self, covariance: Array) -> _Noise:
        known = self._last_noise
        if known is None or known[0] is not covariance:  # Drivers seldom change theirs.
            share, pack = 1 - self._settings.independent, self._kind.pack
            deviations = magnitudes([math.sqrt(abs(each)) for each in covariance.diagonal()])
            noise = _Noise(
                pack(covariance), pack(share * covariance) if share else None, deviations
            )
            known = self._last_noise = covariance, noise
        return known[1]

    def _check(self, stamp: int, sample: TwistSample, noise: _Noise) -> _Checked:
        samples, limits, twist = self._samples, self._limits, list(map(float, sample.twist))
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
                spikes = self._spikes(stamp, twist, step, noise)
        if not plausible:
            measured = last.measured if last else stamp - 1
            is_held = last is not None and stamp - measured <= self._timeout
            held = last.twist if last and is_held else [0.0] * len(twist)
            doubt = self._doubt(held, twist, (stamp - measured) / SECOND, last)
            return _Checked(stamp, sample, noise, held, measured, False, step, spikes, doubt)
        if len(spikes) >= _SPIKES_OF_TWO_STREAMS:
            doubt = Magnitudes(*map(max, *(height for _, height in spikes)))
            return _Checked(stamp, sample, noise, twist, stamp, False, step, spikes, doubt)
        if sample.from_imu:
            still = math.hypot(*twist) < _QUIET_GYRO
        else:
            still = not (any(twist) or sample.wheels_turn)
        return _Checked(stamp, sample, noise, twist, stamp, still, step, spikes, None)

    def _spikes(
        self, stamp: int, twist: Sequence[float], step: Magnitudes, noise: _Noise
    ) -> tuple[tuple[int, Magnitudes], ...]:
        """The recent spikes, now that `twist` shows whether the last sample was one."""
        last = self._samples[-1]
        spikes = last.spikes
        if spikes and stamp - spikes[0][0] > _SPIKE_WINDOW:
            spikes = spikes[1:]
        if len(self._samples) > 1 and is_spike(last.step, step, _NONE, noise.deviations):
            across = difference(twist, self._samples[-2].sample.twist)
            if last.measured == last.stamp and is_spike(last.step, step, across, noise.deviations):
                spikes = (*spikes, (last.stamp, step))[-_SPIKES_OF_TWO_STREAMS:]
        return spikes

    def _doubt(
        self, held: Sequence[float], given: Sequence[float], seconds: float, last: _Checked | None
    ) -> Magnitudes:
        """The robot may have stopped, or be on its way to the twist that was given."""
        towards = map(min, difference(given, held), self._limits.reachable(min(seconds, 1.0)))
        before = last.doubt if last and last.doubt else _NONE
        return Magnitudes(*map(max, self._unknown, magnitudes(held), towards, before))

    def _fault(self, checked: _Checked) -> Refusal:
        speed, rate = magnitudes(checked.sample.twist)
        detail = f'a twist of {speed:.3g} m/s and {rate:.3g} rad/s is out of reach'
        if checked.measured == checked.stamp:
            detail = 'the twist alternates between two values, as with two publishers'
        return Refusal('implausible_motion', f'{detail}, so the motion counts as unknown')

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
        first: _Checked,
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

    def _unknown_covariance(self, here: _Checked, doubt: Magnitudes, seconds: float) -> Any:
        """Over a run of doubtful samples the variance must grow with the square of its length."""
        since = here.measured if here.measured < here.stamp else here.stamp - _SPIKE_WINDOW
        factor = max(2 * (here.stamp - since) / SECOND / max(seconds, 1e-3) - 1, 1.0)
        angular_size = len(here.twist) - self._linear_size
        variances = [doubt.linear**2] * self._linear_size + [doubt.angular**2] * angular_size
        return self._kind.pack_diagonal([factor * each for each in variances])
