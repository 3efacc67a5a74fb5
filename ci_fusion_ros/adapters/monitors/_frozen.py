"""Drivers that go on sending their last values with new stamps."""

from ...engine import Refusal
from ...geometry import SECOND
from ._odometer import Reading
from ._planar import PlanarPose

#: ns of exact repeats before any suspicion. A 1 Hz sensor behind a faster driver repeats for less.
_PATIENCE = 2 * SECOND
#: An honest value is further than this many of its sigmas from the truth in 0.3% of the cases.
_SIGMAS = 3.0


class RepeatDetector:
    """A noisy signal never repeats exactly. A simulator's smooth one, and a zero at rest, may."""

    #: The share of samples at which a signal's second difference changes its sign: about 0.73 for
    #: white noise on any smooth signal, and near 0 without noise.
    _NOISY = 0.45
    #: The weight of a sample in that share, so that it covers about twenty.
    _WEIGHT = 0.05
    #: A second difference below this share of the value is single-precision round-off.
    _ROUND_OFF = 1e-6
    #: A signal in coarse steps repeats by chance, but not this often after being noisy.
    _REPEATS = 10

    def __init__(self) -> None:
        self._value = self._step = self._bend = self._roughness = 0.0
        self._since = self._repeats = 0

    def add(self, stamp: int, value: float) -> Refusal | None:
        """`value` is any sum of the message's values."""
        if step := value - self._value:
            bend = step - self._step
            is_rough = (
                bend * self._bend < -((self._ROUND_OFF * value) ** 2)
                and step != -self._step  # Flicker between two encoder counts is not noise.
            )
            self._roughness *= (1 - self._WEIGHT) ** (self._repeats + 1)
            self._roughness += self._WEIGHT * is_rough
            self._value, self._step, self._bend = value, step, bend
            self._since, self._repeats = stamp, 0
            return None
        self._repeats += 1
        if (
            value
            and self._roughness > self._NOISY
            and self._repeats >= self._REPEATS
            and stamp - self._since >= _PATIENCE
        ):
            seconds = (stamp - self._since) / SECOND
            return Refusal('frozen', f'its noisy values have repeated exactly for {seconds:.0f} s')
        return None


class FrozenPoseDetector:
    """A pose that stays exactly the same while the motion input moves."""

    #: m and rad. Localizers update after about a quarter of these, and repeat until then.
    _DISTANCE, _TURN = 1.0, 0.8
    #: rad, for a compass, which updates all the time.
    _COMPASS_TURN = 0.2
    #: m/s and rad/s by which a parked robot's dead reckoning may creep.
    _CREEP = 0.02

    def __init__(self) -> None:
        self._pose: tuple[complex | None, float | None] | None = None
        self._since = Reading()

    def add(self, pose: PlanarPose, reading: Reading) -> Refusal | None:
        since = self._since
        if (pose.position, pose.yaw) != self._pose or reading.run != since.run:
            self._pose, self._since = (pose.position, pose.yaw), reading
            return None
        if reading.stamp - since.stamp < _PATIENCE:
            return None
        creep = self._CREEP * (reading.stamp - since.stamp) / SECOND
        distance, turn = (
            abs(reading.position - since.position),
            abs(reading.heading - since.heading),
        )
        reach = self._DISTANCE + _SIGMAS * pose.position_sigma + 2 * pose.arm + creep
        least_turn = self._COMPASS_TURN if pose.position is None else self._TURN
        if pose.position is not None and distance > reach:
            moved = f'moved {distance:.1f} m'
        elif pose.yaw is not None and turn > least_turn + _SIGMAS * pose.yaw_sigma + creep:
            moved = f'turned {turn:.1f} rad'
        else:
            return None
        return Refusal('frozen', f'it has repeated exactly while the motion input has {moved}')


class FalseStandstillDetector:
    """A motion input that says "at rest" while a position moves away, stride by stride.

    A jump is one stride and an outlier two, so neither counts.
    """

    _STRIDES = 3
    #: m, beyond the sigmas of the two positions.
    _STRIDE = 0.2
    #: m. Less than this is round-off in the motion input.
    _AT_REST = 1e-6

    def __init__(self) -> None:
        self._since = Reading(run=-1)
        self._start = self._last = 0j
        self._sigma = 0.0
        self._strides = 0

    def add(self, name: str, pose: PlanarPose, reading: Reading) -> Refusal | None:
        position, since = pose.position, self._since
        assert position is not None
        if reading.run != since.run or reading.distance - since.distance > self._AT_REST:
            self._since, self._strides = reading, 0
            self._start, self._last, self._sigma = position, position, pose.position_sigma
            return None
        stride = self._STRIDE + _SIGMAS * (pose.position_sigma + self._sigma) + 2 * pose.arm
        distance = abs(position - self._start)
        if distance > abs(self._last - self._start) + stride:
            self._last, self._sigma = position, pose.position_sigma
            self._strides += 1
        if self._strides < self._STRIDES or distance < self._STRIDES * stride:
            return None
        return Refusal(
            'frozen',
            f"it has reported a standstill while '{name}' has moved {distance:.1f} m; "
            'or that source drifts, or the robot is being carried',
        )
