"""What the engine asks of every motion model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...config import Config
from ...core import FusionError
from ...geometry import Array
from .._output import ErrorModel, SourceState
from .._refusal import Finding
from .._space import Parameter, Point, StateSpace
from .._timeline import Lane


class Allowance(NamedTuple):
    """What a step allows for beyond measured white noise, as stated. Evidence may rule it out."""

    #: A column for each axis, which says how an error along it moves the state.
    axes: Array
    #: Along each: the variance of the process noise, and the deviation of the persistent error.
    process: Array
    persistent: Array


class MotionFault(NamedTuple):
    """By how much the measured speed (m/s) and turn rate (rad/s) have proved to be off."""

    speed: float
    turn_rate: float
    #: The gyro is excluded, and the wheels' own turn rate takes its place.
    turns_by_wheels: bool


class Trust(NamedTuple):
    """What the filter has found out about the motion."""

    #: Factors on the deviations of an `Allowance`; None leaves them as stated.
    process: Array | None = None
    persistent: Array | None = None
    fault: MotionFault | None = None


STATED = Trust()


class Rest(NamedTuple):
    """A direct measurement of some entries of the calibration, as a gyro gives at a standstill."""

    entries: list[int]
    mean: Array
    #: If the errors of the samples are independent, and if those that may persist do.
    nominal_variance: float
    variance: float


class Step(NamedTuple):
    """A point at another time. Its error is `jacobian` (None: I) times the old one, plus noise.

    If the point has a calibration, the matrices have its components after the state's.
    """

    point: Point
    jacobian: Array | None
    #: White: independent of every earlier error.
    noise: Array
    #: The error that may persist from step to step is this times a vector of unit variance.
    drift: Array | None = None
    #: Metres along the path, if an error of the orientation turns that path.
    length: float | None = None
    allowance: Allowance | None = None
    #: A sample that is yet to come may bridge the gap in which it ends.
    is_provisional: bool = False


class Odometer(NamedTuple):
    """Plain dead reckoning in the plane, in the axes that the robot had at its start."""

    position: complex = 0j
    heading: float = 0.0
    #: The heading by the wheels' own turn rate, where a gyro gives the other.
    wheel_heading: float = 0.0
    length: float = 0.0
    #: Of the way and of the turn: the variance of white errors, and the deviation of the others.
    travel_variance: float = 0.0
    turn_variance: float = 0.0
    travel_drift: float = 0.0
    turn_drift: float = 0.0


class MotionReport(NamedTuple):
    """The part of the inputs that drive the motion in a result."""

    sources: tuple[SourceState, ...] = ()
    #: They contradict each other, with no majority.
    disputed: tuple[str, ...] = ()
    error_models: Mapping[str, ErrorModel] = {}
    #: The inputs that measure the motion at present.
    live: tuple[str, ...] = ()


class MotionModel(ABC):
    """Only `move` is required. The other methods are for a model that samples drive."""

    #: It moves the mean, and not only the covariance.
    moves = True
    #: Measured motion drives it, so that the estimate of a silent source stays up to date.
    dead_reckons = False
    #: Nanoseconds that `move` can go back before its Jacobian is too large to compute with.
    reach = math.inf
    #: Nanoseconds over which the filter may linearise it; 0 for any time.
    longest_step = 0
    #: What recursive mode estimates in `Point.calibration`.
    calibration: tuple[Parameter, ...] = ()

    def __init__(self, config: Config, space: StateSpace) -> None:
        self._space = space
        MotionModel.reconfigure(self, config)
        #: The components that the Jacobian depends on; none if the model is linear.
        self.linearised_columns: list[int] = []
        #: The timeline's lane of motion samples.
        self.samples: Lane[Any, Any] = Lane(lambda state, *_: state, None)

    @abstractmethod
    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        """Carry a point from `start` to `end`, which may be the earlier time."""

    def corrected(self, before: Point, after: Point) -> tuple[Point, Array | None]:
        """The point that an update leads to, and the Jacobian (None: I) that resets its error."""
        return after, None

    def add(self, stamp: int, sample: Any, now: int) -> tuple[int, tuple[Finding, ...]]:
        """Put a sample in `samples`. Return from when the motion has changed, and any faults."""
        raise FusionError('this engine takes no odometry; set motion.model: odometry')

    def forget(self, horizon: int, keep: set[int]) -> None:  # noqa: B027
        """From now on, no time before `horizon` is asked for unless it is in `keep`."""

    def reconfigure(self, config: Config) -> None:
        """Adopt a configuration that differs in live parameters only."""
        self._density = np.diag(np.broadcast_to(config.process_noise or 0.0, self._space.size))

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        """The measured twist and its covariance, or None where there is none."""
        return None

    def odometer(self, start: int, end: int) -> Odometer | None:
        """For a model whose wheels the sources can check; None for any other."""
        return None

    def rest(self, start: int, end: int) -> Rest | None:
        """What the samples between two times say of the calibration by themselves."""
        return None

    def distinct(self, names: tuple[str, ...]) -> int:
        """How many of these inputs are left when copies count once."""
        return len(names)

    def report(self, stamp: int) -> MotionReport:
        return MotionReport()
