"""Rotations, poses and units of time."""

from . import _rotations as so3
from ._poses import IDENTITY, Transform, adjoint, pose_rotation
from ._rotations import Array
from ._time import SECOND
