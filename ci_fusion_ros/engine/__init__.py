"""Fusion through time: a deterministic function of the estimates and times handed to it.

There is no ROS, file, clock or logger here. Stamps are integer nanoseconds.
"""

from ._carrier import Carrier
from ._engine import Engine
from ._matrices import bound_of_sum, is_sound, solve
from ._observation import Observation
from ._output import ErrorModel, Output, SourceState, Status
from ._refusal import REMEDIES, Refusal
from ._sighting import observe_landmark, observe_robot
from ._space import Parameter, Point, StateSpace
from ._user_code import ModelError
from .integrity import disagreement
from .measurement import Anchored, LinearModels, MeasurementModel, WithOffsets, impose
from .motion import (
    ImuPath,
    ImuReading,
    ImuSample,
    Intervals,
    PoseSample,
    ProcessModel,
    Static,
    TwistSample,
    coherent_density,
    follow,
    midpoints,
)
from .smoother import Shelf, SmoothingEngine

__all__ = [
    'Engine',
    'ErrorModel',
    'MeasurementModel',
    'Observation',
    'Output',
    'Parameter',
    'ProcessModel',
    'Refusal',
    'SourceState',
    'Status',
    'observe_landmark',
    'observe_robot',
]
