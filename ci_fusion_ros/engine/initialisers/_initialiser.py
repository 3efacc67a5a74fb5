"""What the filter asks of every initialiser."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._observation import Observation
from .._refusal import Finding
from .._space import Belief
from .._streams import Streams


class Start(NamedTuple):
    """A prior, and the observations since its stamp that the filter is to run over."""

    belief: Belief
    since: Sequence[Observation] = ()


class Proposal(NamedTuple):
    #: What it is handed back with the next observation.
    memory: Any
    start: Start | None = None
    #: Without an estimate: the components that stand in the way of one.
    missing: tuple[str, ...] = ()
    #: The streams with their parts in the start, if it has fused them.
    streams: Streams | None = None
    findings: tuple[Finding, ...] = ()


class Initialiser(ABC):
    """It has no state: all that it remembers goes through `memory`, which is None at first."""

    #: It sees the observations after the start too, and may propose to start again.
    keeps_watch = False
    #: The largest nominal variance of an angle (rad^2) that the filter starts with.
    widest_angle = math.inf

    @abstractmethod
    def propose(
        self, memory: Any, observation: Observation, streams: Streams, belief: Belief | None
    ) -> Proposal:
        """`belief` is the filter's, with its nominal covariance, or None before the start."""

    def origin(self, stamp: int, sample: Any) -> Observation | None:
        """The start that the very first motion sample defines, where `initial` is unset."""
        return None

    def widened(self, memory: Any, belief: Belief) -> Belief:
        """The belief to publish, if the start has left placeholders in it."""
        return belief

    def stamps(self, memory: Any) -> set[int]:
        """Those from which it may still ask for the motion."""
        return set()
