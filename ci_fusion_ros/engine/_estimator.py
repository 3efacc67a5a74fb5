"""What the engine asks of a mode."""

from abc import ABC, abstractmethod

from ._fusion import Fuser
from ._observation import Observation, stream_of
from ._refusal import Refusal
from ._screening import Screening
from ._solution import Solution


class Estimator(ABC):
    def __init__(self, fuser: Fuser) -> None:
        self._fuser = fuser
        self.screening = Screening(fuser)

    @abstractmethod
    def add(self, observation: Observation) -> None:
        """Take an observation, or raise a Refusal."""

    @abstractmethod
    def start_from(self, start: Observation) -> None:
        """Take the initial state or a start pose."""

    @abstractmethod
    def solve(self, stamp: int) -> Solution:
        """The result of all observations up to `stamp`."""

    @abstractmethod
    def forget(self, horizon: int) -> set[int]:
        """Nothing will arrive from before `horizon`. Return the stamps that are still in use."""

    def motion_changed(self, stamp: int) -> None:  # noqa: B027
        """Results after `stamp` that are remembered no longer hold."""


def refuse_repeat(observation: Observation, neighbour: Observation) -> None:
    """Only estimates that bring their own H, such as sightings, may share a stamp."""
    if (
        neighbour.stamp == observation.stamp
        and stream_of(neighbour) == stream_of(observation)
        and neighbour.h.tobytes() == observation.h.tobytes()
    ):
        raise Refusal('repeated_stamp', 'an earlier message had the same stamp')
