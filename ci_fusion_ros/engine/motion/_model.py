"""What the engine asks of every motion model."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...config import Config
from ...core import FusionError
from ...geometry import Array
from .._observation import Observation
from .._output import SourceState
from .._refusal import Refusal
from .._space import Belief, Point, StateSpace


class Step(NamedTuple):
    """A point at another time. Its error is `jacobian` (None: I) times the old one, plus noise.

    If the point has a calibration, the matrices have its components after the state's.
    """

    point: Point
    jacobian: Array | None
    #: Independent of every earlier error.
    noise: Array
    #: Bounds a further error that may be correlated with anything, such as a twist's bias.
    correlated_noise: Array | None = None
    #: Metres along the path, where that may be longer than the straight line.
    length: float | None = None


class Parameter(NamedTuple):
    """A calibration value that recursive mode estimates beside the state."""

    name: str
    mean: float
    variance: float


class Start(NamedTuple):
    """A prior on the state and the calibration, from which the filter runs on."""

    point: Point
    covariance: Array
    stamp: int


class CalibrationMeasurement(NamedTuple):
    """A direct measurement of some entries of the calibration."""

    entries: list[int]
    mean: Array
    #: If the errors of the samples are independent, and whatever their correlation is.
    nominal_variance: float
    variance: float


class MotionModel(ABC):
    #: It moves the mean, and not only the covariance.
    moves = True
    #: Measured motion drives it, so that the estimate of a silent source stays up to date.
    dead_reckons = False
    #: An error of the orientation turns the path that it integrates, and so shortens it.
    swings_path = True
    #: Nanoseconds that `move` can go back before its Jacobian is too large to compute with.
    reach = math.inf
    #: What recursive mode estimates in `Point.calibration`.
    calibration: tuple[Parameter, ...] = ()
    #: Nanoseconds of observations that `start` and `restart` see. 0 leaves the start to the engine.
    start_window = 0

    def __init__(self, config: Config, space: StateSpace) -> None:
        self._space = space
        self._density = np.diag(np.broadcast_to(config.process_noise or 0.0, space.size))
        #: The components that the Jacobian depends on; none if the model is linear.
        self.linearised_columns: list[int] = []
        #: The name of an input and a fault of it, until the engine takes them.
        self.warnings: list[tuple[str, Refusal]] = []

    @abstractmethod
    def move(self, point: Point, start: int, end: int) -> Step:
        """Carry a point from `start` to `end`, which may be the earlier time."""

    def add(self, stamp: int, sample: object) -> int:
        """Take a sample of a motion input, and return from when the motion has changed."""
        raise FusionError('this engine takes no odometry; set motion.model: odometry')

    def forget(self, horizon: int, keep: set[int]) -> None:  # noqa: B027
        """From now on, no time before `horizon` is asked for unless it is in `keep`."""

    def reconfigure(self, config: Config) -> None:  # noqa: B027
        """Adopt a configuration that differs in live parameters only."""

    def origin(self) -> Start | None:
        """Where the estimate starts if `initial` is unset. It must not change once given."""
        return None

    def corrected(self, before: Point, after: Point) -> tuple[Point, Array | None]:
        """The point that an update leads to, and the Jacobian (None: I) that resets its error."""
        return after, None

    def start_hints(self, stamp: int) -> list[Observation]:
        """Weak observations that join the sources' only to find the first estimate."""
        return []

    def start(self, observations: list[Observation], stamp: int) -> Start | None:
        """With a `start_window`: a prior for its observations, oldest first; None to wait."""
        return None

    def restart(self, belief: Belief, observations: list[Observation]) -> Start | None:
        """The same after the start, if the belief, with its nominal covariance, is misaligned."""
        return None

    def alignment_error(self, point: Point) -> Array | None:
        """What the published covariance gains while the point has `unaligned` axes."""
        return None

    def calibration_measurement(self, start: int, end: int) -> CalibrationMeasurement | None:
        """What the motion input alone says about the calibration between two times."""
        return None

    def disputed(self, stamp: int) -> tuple[str, ...]:
        """Sources that drive the motion and contradict each other, with no majority."""
        return ()

    def is_silent(self, stamp: int) -> bool:
        """Whether its input has a gap here, which a later sample may yet bridge."""
        return False

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        """The measured twist and its covariance, or None where there is none."""
        return None

    def source_states(self, stamp: int) -> list[SourceState]:
        """The part of each source that drives the motion and is not fused as an estimate."""
        return []
