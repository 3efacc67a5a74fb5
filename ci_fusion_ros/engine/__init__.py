"""Fusion through time: a deterministic function of the estimates and times handed to it.

There is no ROS, file, clock or logger here. Stamps are integer nanoseconds.
"""

from ._correlation import bound_of_sum
from ._definite import is_sound
from ._engine import Engine
from ._fusion import Fuser
from ._linearise import Lineariser
from ._mahalanobis import solve
from ._observation import Observation
from ._output import Output, SourceState
from ._refusal import REMEDIES, Refusal
from ._sighting import observe_landmark, observe_robot
from ._space import Point, StateSpace
from .faults import disagreement
from .motion import (
    DEGREE,
    STANDARD_GRAVITY,
    ImuAudit,
    ImuReading,
    ImuSample,
    Poses,
    PoseSample,
    TwistSample,
    coherent_density,
)

__all__ = [
    'Engine',
    'Observation',
    'Output',
    'Refusal',
    'SourceState',
    'observe_landmark',
    'observe_robot',
]
