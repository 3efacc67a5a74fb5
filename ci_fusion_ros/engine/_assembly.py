"""The parts that a configuration calls for. No other module of the engine knows a model's name."""

from functools import lru_cache
from typing import NamedTuple, TypeVar

from ..config import Config, ConfigError, find_model, is_anchored
from ._carrier import Carrier
from ._intersection import Intersection
from ._report import Reporter
from ._screening import Screening
from ._snapshot import Snapshot
from ._space import Parameter, StateSpace
from .filter import Filter
from .initialisers import FromAnchors, FromEstimates, InertialAlignment, Initialiser, OdometryFrame
from .integrity import Monitor, Referee
from .measurement import MeasurementModel
from .motion import (
    ConstantVelocity,
    Inertial,
    Linear,
    MotionFault,
    MotionModel,
    PoseOdometry,
    Process,
    ProcessModel,
    Static,
    Trust,
    TwistOdometry,
)

Model = TypeVar('Model')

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
    if (name := config.motion.model) not in _MODELS:
        return Process(config, space, _own_model(ProcessModel, 'motion', name, 'motion.model'))
    kind = _MODELS[name]
    return (PoseOdometry if kind is TwistOdometry and config.motion.input == 'pose' else kind)(
        config, space
    )


def measurement_models(config: Config) -> dict[str, MeasurementModel]:
    """Of the sources that name one."""
    models = {}
    for name, source in config.sources.items():
        if source.model:
            key = f'sources.{name}.model'
            models[name] = model = _own_model(MeasurementModel, 'measurement', source.model, key)
            if not _is_tuple_of(model.angles, int) or not _is_tuple_of(model.parameters, Parameter):
                raise ConfigError(
                    'its angles must be a tuple of rows, and its parameters one of Parameter', key
                )
    return models


def _is_tuple_of(values: object, kind: type) -> bool:
    return isinstance(values, tuple | list) and all(isinstance(each, kind) for each in values)


def _own_model(base: type[Model], kind: str, name: str, key: str) -> Model:
    found = find_model(kind, name, key)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ConfigError(f"'{name}' must be a subclass of engine.{base.__name__}", key)
    try:
        return found()
    except (Exception, SystemExit) as error:
        raise ConfigError(
            f'{found.__name__}() raised {type(error).__name__}: {error}; correct that model', key
        ) from None


def assemble(
    config: Config, space: StateSpace, motion: MotionModel, assume_independent: bool
) -> Parts:
    def joint_fusion(fault: MotionFault | None) -> tuple[Carrier, Intersection, Referee]:
        carrier = Carrier(space, motion, assume_independent, Trust(fault=fault))
        intersection = Intersection(config, carrier, motion.linearised_columns, assume_independent)
        return carrier, intersection, Referee(config, carrier, intersection)

    carrier, intersection, referee = joint_fusion(None)
    initialiser: Initialiser
    if isinstance(motion, Inertial):
        initialiser = InertialAlignment(config.motion, space, motion)
    elif isinstance(motion, PoseOdometry) and any(
        each.drifting for each in config.sources.values()
    ):
        initialiser = OdometryFrame(config, carrier, intersection, referee, motion)
    else:
        initialiser = FromEstimates(config, carrier, intersection, referee)
    if any(map(is_anchored, config.sources.values())):
        initialiser = FromAnchors(config, carrier, initialiser)
    monitor = Monitor(config, space, motion)
    estimator: Filter | Snapshot
    if config.mode == 'recursive':
        estimator = Filter(config, space, motion, initialiser, referee, monitor, assume_independent)
    else:
        screening = lru_cache(maxsize=2)(lambda fault: Screening(config, *joint_fusion(fault)))
        estimator = Snapshot(screening, referee, monitor)
    return Parts(estimator, initialiser, Reporter(config, space, motion, referee))
