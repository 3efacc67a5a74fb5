"""The parts that a configuration calls for. No other module of the engine knows a model's name."""

from typing import NamedTuple

from ..config import Config
from ._carrier import Carrier
from ._intersection import Intersection
from ._report import Reporter
from ._screening import Screening
from ._snapshot import Snapshot
from ._space import StateSpace
from .filter import Filter
from .initialisers import FromEstimates, InertialAlignment, Initialiser, OdometryFrame
from .integrity import Monitor, Referee
from .motion import (
    ConstantVelocity,
    Inertial,
    Linear,
    MotionModel,
    PoseOdometry,
    Static,
    TwistOdometry,
)

_MODELS: dict[str, type[MotionModel]] = {
    'static': Static,
    'linear': Linear,
    'constant_velocity': ConstantVelocity,
    'odometry': TwistOdometry,
    'increments': PoseOdometry,
    'inertial': Inertial,
}


class Parts(NamedTuple):
    """None of them has a state, so they are simply made anew when a parameter changes."""

    estimator: Filter | Snapshot
    initialiser: Initialiser
    reporter: Reporter


def motion_model(config: Config, space: StateSpace) -> MotionModel:
    kind = _MODELS[config.motion.model]
    return (PoseOdometry if kind is TwistOdometry and config.motion.input == 'pose' else kind)(
        config, space
    )


def assemble(
    config: Config, space: StateSpace, motion: MotionModel, assume_independent: bool
) -> Parts:
    carrier = Carrier(space, motion, assume_independent)
    intersection = Intersection(config, carrier, motion.linearised_columns, assume_independent)
    referee = Referee(config, carrier, intersection)
    initialiser: Initialiser
    if isinstance(motion, Inertial):
        initialiser = InertialAlignment(config.motion, space, motion)
    elif isinstance(motion, PoseOdometry) and any(
        each.drifting for each in config.sources.values()
    ):
        initialiser = OdometryFrame(config, carrier, intersection, referee, motion)
    else:
        initialiser = FromEstimates(config, carrier, intersection, referee)
    monitor = Monitor(config, space, motion)
    estimator: Filter | Snapshot
    if config.mode == 'recursive':
        estimator = Filter(config, space, motion, initialiser, referee, monitor, assume_independent)
    else:
        estimator = Snapshot(Screening(config, carrier, intersection, referee), referee, monitor)
    return Parts(estimator, initialiser, Reporter(config, space, motion, referee))
