"""Motion models. A new one is a subclass of `MotionModel` and a line in `MODELS`."""

from ._constant_velocity import ConstantVelocity
from ._increments import Increments
from ._inertial import (
    DEGREE,
    STANDARD_GRAVITY,
    ImuAudit,
    ImuReading,
    ImuSample,
    Inertial,
    Poses,
    coherent_density,
)
from ._linear import Linear
from ._model import CalibrationMeasurement, MotionModel, Start, Step
from ._odometry import Odometry
from ._samples import PoseSample, TwistSample
from ._static import Static

MODELS: dict[str, type[MotionModel]] = {
    'static': Static,
    'linear': Linear,
    'constant_velocity': ConstantVelocity,
    'odometry': Odometry,
    'increments': Increments,
    'inertial': Inertial,
}
