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
from .._space import Point, StateSpace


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


class Parameter(NamedTuple):
    """A calibration value that recursive mode estimates beside the state."""

    name: str
    mean: float
    variance: float


class Start(NamedTuple):
    """A first estimate of the state and the calibration, with the covariance of both."""

    point: Point
    covariance: Array


class MotionModel(ABC):
    #: It moves the mean, and not only the covariance.
    moves = True
    #: Measured motion drives it, so that the estimate of a silent source stays up to date.
    dead_reckons = False
    #: Nanoseconds that `move` can go back before its Jacobian is too large to compute with.
    reach = math.inf
    #: What recursive mode estimates in `Point.calibration`.
    calibration: tuple[Parameter, ...] = ()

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

    def start(self, observations: list[Observation], stamp: int) -> Start | None:
        """A first estimate at `stamp`, from observations that do not determine the state.

        They are the latest and a few earlier ones of each stream, oldest first. None leaves the
        start to the engine.
        """
        return None

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        """The measured twist and its covariance, or None where there is none."""
        return None

    def source_states(self, stamp: int) -> list[SourceState]:
        """The part of each source that drives the motion and is not fused as an estimate."""
        return []
