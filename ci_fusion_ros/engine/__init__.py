"""Fusion through time: a deterministic function of the estimates and times handed to it.

There is no ROS, file, clock or logger here. Stamps are integer nanoseconds.
"""

from ._engine import Engine
from ._observation import Observation
from ._output import Output, SourceState
from ._refusal import Refusal
from ._sighting import observe_landmark, observe_robot

__all__ = [
    'Engine',
    'Observation',
    'Output',
    'Refusal',
    'SourceState',
    'observe_landmark',
    'observe_robot',
]
