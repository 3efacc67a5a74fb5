"""Motion models. A new one is a subclass of `MotionModel` and a line in `_assembly.py`."""

from ._constant_velocity import ConstantVelocity
from ._inertial import (
    ACCEL,
    ANY_HEADING,
    GRAVITY,
    GYRO,
    A,
    ImuBuffer,
    ImuPath,
    ImuReading,
    ImuSample,
    Inertial,
    Intervals,
    Navigation,
    P,
    V,
    coherent_density,
    follow,
    midpoints,
    running_sum,
    skews,
)
from ._linear import Linear
from ._model import (
    STATED,
    Allowance,
    MotionFault,
    MotionModel,
    MotionReport,
    Odometer,
    Rest,
    Step,
    Trust,
)
from ._process import Process, ProcessModel
from ._reckoning import DeadReckoning, PoseOdometry, PoseSample, TwistOdometry, TwistSample
from ._static import Static
