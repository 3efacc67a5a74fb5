"""Fault detection, exclusion and recovery.

The modes use `FaultMonitor` for the sources and `MotionResidual` for the motion as a whole. Each
motion model checks its own input.
"""

from ._gate import disagreement, gate_of, heavy_tail_scale
from ._monitor import FaultMonitor
from ._motion_residual import MotionResidual
