"""What the motion inputs measure, in the axes of base_frame."""

from collections.abc import Sequence
from typing import NamedTuple

from ...geometry import Array


class TwistSample(NamedTuple):
    """vx vy vyaw, or all six for a 3D state, with zeros for what the other input gives."""

    twist: Sequence[float]
    covariance: Array
    #: It is the turn rate from `motion.imu_topic`.
    from_imu: bool = False
    #: The wheels report a turn, although `twist` may leave their turn rate out.
    wheels_turn: bool = False


class PoseSample(NamedTuple):
    """The pose of base_frame in a drifting frame of the input's own."""

    position: Array
    rotation: Array
    #: The name of the input.
    source: str = 'motion'
