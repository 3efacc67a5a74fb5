"""Motion models."""

from ...config import Config
from .._space import StateSpace
from .constant_velocity import ConstantVelocity
from .linear import Linear
from .model import Static
from .odometry import Odometry

MODELS: dict[str, type[Static]] = {
    'static': Static,
    'linear': Linear,
    'constant_velocity': ConstantVelocity,
    'odometry': Odometry,
}


def make_motion(config: Config, space: StateSpace) -> Static:
    return MODELS[config.motion.model](config, space)
