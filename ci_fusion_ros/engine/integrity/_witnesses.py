"""What each input says of the robot's way in the plane, with no filter between them."""

import cmath
import math
from typing import NamedTuple

from ...geometry import SECOND, so3
from .._observation import Observation
from .._space import StateSpace
from ..motion import Odometer


class Witness(NamedTuple):
    """A source's pose at one time, beside plain dead reckoning. What it does not state is None."""

    stamp: int
    reckoned: Odometer
    #: The speed that the motion input gave then.
    speed: float = 0.0
    position: complex | None = None
    position_sigma: float = 0.0
    #: How far the sensor is from the vertical axis of base_frame, if the position is the sensor's.
    arm: float = 0.0
    yaw: float | None = None
    yaw_sigma: float = 0.0


History = tuple[Witness, ...]


def witness(
    space: StateSpace, observation: Observation, reckoned: Odometer, speed: float
) -> Witness:
    layout, mean, covariance = observation.model.layout, observation.mean, observation.covariance
    rows = dict(zip(layout.picked, layout.picking_rows, strict=True))
    x, y, yaw = (
        rows.get(column) for column in (*space.position.columns[:2], space.orientation.columns[-1])
    )
    seen = Witness(observation.stamp, reckoned, speed)
    if x is not None and y is not None:
        seen = seen._replace(
            position=complex(mean.item(x), mean.item(y)),
            position_sigma=math.sqrt(max(covariance.item(x, x), covariance.item(y, y))),
            arm=math.hypot(*observation.lever[1][:2]) if observation.lever else 0.0,
        )
    if yaw is not None:
        seen = seen._replace(yaw=mean.item(yaw), yaw_sigma=math.sqrt(covariance.item(yaw, yaw)))
    return seen


def extended(history: History, new: Witness, seconds: int) -> History:
    """The witnesses of so many seconds. A yaw is unwrapped from one to the next."""
    if not history:
        return (new,)
    last = history[-1]
    if (new.position is None, new.yaw is None) != (last.position is None, last.yaw is None):
        return (new,)
    if new.yaw is not None and last.yaw is not None:
        expected = last.yaw + new.reckoned.heading - last.reckoned.heading
        new = new._replace(yaw=expected + so3.wrap(new.yaw - expected))
    return (*(each for each in history if new.stamp - each.stamp <= seconds * SECOND), new)


def followed_by(first: Odometer, later: Odometer) -> Odometer:
    """Totals up to the end of `later`, which starts where `first` ends."""
    position = first.position + later.position * cmath.rect(1.0, first.heading)
    return Odometer(position, *(a + b for a, b in zip(first[1:], later[1:], strict=True)))
