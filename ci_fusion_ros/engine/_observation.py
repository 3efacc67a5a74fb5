"""What a source says about the state."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry import Array
from ._refusal import Refusal

if TYPE_CHECKING:
    from .measurement import MeasurementModel

#: Source, sender and part: a new observation replaces the last one of its stream.
Stream = tuple[str, str, str]
_UNSET: Any = None


@dataclass(slots=True)
class Receipt:
    """The engine gives one to all parts of a message, so that its rejection is told only once."""

    rejected: bool = False


@dataclass(eq=False, slots=True)
class Observation:
    """`mean` estimates `h @ state` at `stamp`. Lists serve as arrays.

    The engine keeps float64 arrays as they are, so do not reuse them.

    Attributes:
        source: A name in the configuration's `sources`.
        sender: Tells apart the robots that publish through one source.
        part: Tells apart the estimates of different components from one sender.
        angles: Rows that are angles although they do not observe roll, pitch or yaw.
        rotation: For a 3D state, the measured orientation. The rows that pick roll, pitch and
            yaw then stand for small rotations about the fixed axes, and their means are unused.
        lever: `(rows, offset)`: the mean also holds `rows @ R @ offset`, where R is the state's
            orientation and `offset` is the sensor's place on the robot.
        world_twist: The twist is given in the world's axes, not in the robot's.
        model: What `mean` measures, in place of `h` and the four attributes above.
    """

    source: str
    stamp: int
    mean: Array
    covariance: Array
    h: Array = _UNSET
    sender: str = ''
    part: str = ''
    angles: tuple[int, ...] = ()
    rotation: Array | None = None
    lever: tuple[Array, Array] | None = None
    world_twist: bool = False
    _receipt: Receipt | None = field(default=None, repr=False)
    model: 'MeasurementModel' = field(default=_UNSET, repr=False, kw_only=True)

    @property
    def stream(self) -> Stream:
        return self.source, self.sender, self.part


def make_arrays(observation: Observation, size: int) -> None:
    """Bring it to float64 arrays that fit a state of this size, or raise a Refusal."""
    if observation.h is None and observation.model is None:
        raise Refusal('bad_shape', 'it has neither h nor a model')
    try:
        observation.mean = mean = _floats(observation.mean, 1)
        observation.covariance = _floats(observation.covariance, 2)
        rows, h = len(mean), observation.h
        observation.h = np.zeros((rows, size)) if h is None else _floats(h, 2)
        if observation.rotation is not None:
            observation.rotation = _floats(observation.rotation, 2).reshape(3, 3)
        if observation.lever is not None:
            picks, offset = observation.lever
            observation.lever = _floats(picks, 2).reshape(rows, 3), _floats(offset, 1).reshape(3)
    except (TypeError, ValueError) as error:
        raise Refusal('bad_shape', f'it does not hold arrays of numbers ({error})') from None
    shapes = mean.shape, observation.covariance.shape, observation.h.shape
    if not rows or shapes != ((rows,), (rows, rows), (rows, size)):
        raise Refusal(
            'bad_shape',
            f'mean, covariance and h have the shapes {shapes} for {size} state components',
        )
    if not math.isfinite(sum(mean.tolist())):
        raise Refusal('bad_value', 'the mean is not finite')


def _floats(values: Any, dimensions: int) -> Array:
    array = np.asarray(values, dtype=np.float64)
    return array if array.ndim >= dimensions else np.array(array, ndmin=dimensions)


def order_of(observation: Observation) -> tuple[int, Stream, bytes]:
    """A total order that does not depend on the order of arrival."""
    return observation.stamp, observation.stream, observation.mean.tobytes()
