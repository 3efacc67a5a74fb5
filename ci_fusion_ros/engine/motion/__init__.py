"""Motion models. A new one is a subclass of `MotionModel` and a line in `MODELS`."""

from ._constant_velocity import ConstantVelocity
from ._linear import Linear
from ._model import MotionModel
from ._odometry import Odometry
from ._samples import PoseSample, TwistSample
from ._static import Static

MODELS: dict[str, type[MotionModel]] = {
    'static': Static,
    'linear': Linear,
    'constant_velocity': ConstantVelocity,
    'odometry': Odometry,
}
