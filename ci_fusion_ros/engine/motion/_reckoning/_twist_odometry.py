"""The odometry model for twists: those of the wheels, and perhaps the turn rate of a gyro.

A twist is held until the next of its input, which then makes up the difference to a straight line.
So the path is that of the trapezoid rule, and yet a sample changes nothing before its stamp.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ....config import Config
from ....core import FusionError
from ....geometry import SECOND, Array
from ..._output import ErrorModel
from ..._records import record
from ..._refusal import Finding
from ..._space import StateSpace
from ..._timeline import Lane
from .._model import MotionReport, Rest
from ._model import DeadReckoning
from ._paths import Node, Noises
from ._twist_checks import Held, TwistChecks, TwistSample, fault_of

#: In (rad/s)^2: a MEMS gyro whose driver has taken off the offset that it had at the start.
_GYRO_BIAS_VARIANCE = 1e-4
#: No gyro's bias is known better than this, in (rad/s)^2, whatever variance its driver claims.
_FINEST_GYRO = 1e-10
_NAMES = 'motion', 'motion.imu'
#: The latest nodes are kept, since the filter and its checks ask for the same stamps.
_MOST_NODES = 64


class Reckoning(NamedTuple):
    """The state after a sample."""

    node: Node
    #: The wheels' sample and, if there is one, the gyro's; None until the first.
    held: tuple[Held | None, ...]
    #: The stamp of the very first sample, and the seconds from the sample before to this one.
    first: int
    interval: float = 0.0

    def relative_to(self, origin: Node) -> 'Reckoning':
        return self._replace(node=self.node.relative_to(origin))


class TwistOdometry(DeadReckoning):
    def __init__(self, config: Config, space: StateSpace) -> None:
        settings = config.motion
        bias = settings.gyro_bias_variance
        bias = _GYRO_BIAS_VARIANCE if bias is None else bias
        super().__init__(config, space, settings.scale_variance, bias)
        self._timeout = round(settings.timeout * SECOND)
        self.samples = Lane(self._integrate, None)
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        super().reconfigure(config)
        inputs = (False, True) if config.motion.has_gyro else (False,)
        self._checks = [TwistChecks(config, each, len(self._columns)) for each in inputs]
        #: By stamp, with the state that each was extended from. Every result asks for its start.
        self._nodes: dict[int, tuple[Reckoning, Node]] = {}

    def add(self, stamp: int, sample: Any, now: int) -> tuple[int, tuple[Finding, ...]]:
        if not isinstance(sample, TwistSample) or sample.from_imu >= len(self._checks):
            raise FusionError('this odometry model does not take that; check motion.input and '
                              'motion.imu_topic or motion.gyro')  # fmt: skip
        index = self.samples.insert(stamp, sample.from_imu, sample)
        held = self.samples.after(index + 1).held[sample.from_imu]
        faults = (Finding(_NAMES[sample.from_imu], stamp, fault_of(held)),) if held.doubt else ()
        return stamp - 1 if index else 0, faults

    def _integrate(self, state: Reckoning | None, stamp: int, sample: TwistSample) -> Reckoning:
        if state is None:
            state = Reckoning(Node(stamp, self._kind()), (None,) * len(self._checks), stamp)
        held = list(state.held)
        last = held[sample.from_imu]
        new = held[sample.from_imu] = self._checks[sample.from_imu].check(last, stamp, sample)
        node = self._extend(state, stamp, (last, new) if last and new.period else None)
        interval = (stamp - state.node.stamp) / SECOND
        return record(Reckoning, (node, tuple(held), state.first, interval))

    def _index_for(self, stamp: int) -> int:
        return bisect_right(self.samples.stamps, stamp) - 1

    def node_at(self, stamp: int) -> tuple[Node, bool]:
        if (index := self._index_for(stamp)) < 0:
            return self._before_any(self.samples.after(1).node, stamp), False
        state, known = self.samples.after(index + 1), self._nodes.get(stamp)
        if known is None or known[0] is not state:
            if len(self._nodes) >= _MOST_NODES:
                del self._nodes[next(iter(self._nodes))]
            known = self._nodes[stamp] = state, self._extend(state, stamp)
        return known[1], False

    def _extend(self, state: Reckoning, end: int, joined: tuple[Held, Held] | None = None) -> Node:
        """`joined` are a sample that was held, and the next of its input, which comes at `end`."""
        node, timeout = state.node, self._timeout
        expiries: list[int] = []
        for held in state.held:
            if held and node.stamp < held.stamp + timeout < end:
                insort(expiries, held.stamp + timeout)
        for expiry in expiries:
            if node.stamp < expiry:
                node = self._stretch(state, node, expiry, None)
        return self._stretch(state, node, end, joined) if joined or node.stamp < end else node

    def _stretch(
        self, state: Reckoning, node: Node, end: int, joined: tuple[Held, Held] | None
    ) -> Node:
        """A time in which no sample comes or expires."""
        start, path, driven, turning, length, parked, parked_turn, wheel_turn = node
        seconds, size = (end - start) / SECOND, self._linear_size
        twist: Sequence[float] = self._still
        white: Noises = []
        persistent: Noises = []
        still = resting = True
        is_driven = is_live = False
        for index, held in enumerate(state.held):
            stamp = held.stamp if held else state.first
            # An error that is held grows with the square of the time since its sample.
            since, until = (start - stamp) / SECOND, (end - stamp) / SECOND
            square = until * until - since * since
            is_live = held is not None and start - stamp < self._timeout + (start == end)
            if held is None or not is_live:
                # On expiry, the time that it was held is in doubt too.
                has_just_expired = start - stamp == self._timeout
                white += self._unknown(index, held, until * until if has_just_expired else square)
                still = resting = False
                continue
            is_driven, still, resting = True, still and held.still, resting and held.resting
            twist = [*map(add, twist, held.twist)] if index else held.twist
            for weight, covariance in held.errors:
                white.append((weight * square, covariance))
            if (lasting := held.noise.persistent) is not None:
                persistent.append((seconds, lasting))
            wheel_turn += seconds * held.sample.wheel_turn_rate

        ahead = state.interval / 2 if start == state.node.stamp else 0.0
        ahead, move, middle = ahead if ahead < 0.25 else 0.25, [], []
        for rate in twist:
            move.append(seconds * rate)
            middle.append(ahead * rate)
        if joined:
            last, new = joined
            still, resting, half = still and new.still, resting and new.resting, new.period / 2
            for axis, rate in enumerate(last.twist):
                move[axis] += half * (new.twist[axis] - rate)
            wheel_turn += half * (new.sample.wheel_turn_rate - last.sample.wheel_turn_rate)
            if len(new.errors) > 1 and len(last.errors) == 1 and not new.doubt:
                white.append((half * half, new.errors[1][1]))
        if still or (resting and len(state.held) > 1):  # A gyro at rest reads its bias.
            parked_turn = tuple(map(add, parked_turn, move[size:]))
            if not still:
                move[size:] = self._still[size:]
                path = path.extended(move, self._still, self._without_turn(state, seconds, start))
                driven += seconds
            parked += seconds
        else:
            noises = white, [(seconds, self._process_noise)], persistent
            path, length = path.extended(move, middle, noises), length + math.hypot(*move[:size])
            driven, turning = driven + seconds * is_driven, turning + seconds * is_live
        return record(Node, (end, path, driven, turning, length, parked, parked_turn, wheel_turn))

    def _without_turn(self, state: Reckoning, seconds: float, start: int) -> tuple[Noises, ...]:
        """The noises of wheels that jitter at rest: the robot may creep, but does not turn."""
        wheels = state.held[0]
        assert wheels is not None
        since = (start - wheels.stamp) / SECOND
        lasting = wheels.noise.persistent
        white = [(seconds * (seconds + 2 * since), wheels.noise.white)]
        return white, [], [] if lasting is None else [(seconds, lasting)]

    def _unknown(self, index: int, last: Held | None, seconds_squared: float) -> Noises:
        noises, size, twist = [], self._linear_size, last.twist if last else self._still
        if index == 0:
            speed = max(self._settings.unknown_speed, math.hypot(*twist[:size]))
            noises.append((seconds_squared * speed**2, self._each_linear))
        if index == len(self._checks) - 1:
            rate = max(self._settings.unknown_turn_rate, math.hypot(*twist[size:]))
            noises.append((seconds_squared * rate**2, self._each_turn))
        return noises

    def rest(self, start: int, end: int) -> Rest | None:
        """A gyro on a robot that stands still measures its own bias."""
        if len(self._checks) == 1 or not self.calibration:
            return None
        before, after, _ = self._between(start, end)
        if (seconds := after.parked - before.parked) <= 0 or after.turning > before.turning:
            return None
        gyro, count = self.samples.at(after.stamp).held[1], len(self.calibration) - 1
        turn = np.subtract(after.parked_turn[:count], before.parked_turn[:count])
        variance = max(gyro.sample.covariance.diagonal().max(), _FINEST_GYRO)
        white = variance * (gyro.period or seconds) / seconds
        lasting = variance * (1 - min(gyro.noise.white_shares, default=0.0))
        return Rest(list(range(1, count + 1)), turn / seconds, white, lasting)

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        if (state := self.samples.at(stamp)) is None:
            return None
        for held in state.held:
            if held is None or stamp - held.stamp >= self._timeout:
                return None
        wheels, gyro = state.held[0], state.held[-1]
        if gyro is wheels:
            return np.array(wheels.twist), wheels.sample.covariance.copy()
        twist = np.array([*map(add, wheels.twist, gyro.twist)])
        return twist, wheels.sample.covariance + gyro.sample.covariance

    def report(self, stamp: int) -> MotionReport:
        state, models = self.samples.at(stamp), {}
        is_live = state is not None
        for index, held in enumerate(state.held if state else ()):
            if held:
                models[_NAMES[index]] = ErrorModel(held.noise.white_shares)
            if not held or held.doubt or stamp - held.stamp >= self._timeout:
                is_live = False
        return MotionReport(error_models=models, live=('motion',) * is_live)
