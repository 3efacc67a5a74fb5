"""Shows each observation to the detector of its stream, and keeps each source's last pose."""

from collections import defaultdict
from collections.abc import Callable

from ...config import Config
from ...engine import Observation, Refusal
from ._frozen import RepeatDetector
from ._planar import PlanarPose, PlanarView


class Monitors:
    """`warn` takes the name of an input and its fault."""

    def __init__(self, config: Config, warn: Callable[[str, Refusal], None]) -> None:
        self._warn, self._view = warn, PlanarView(config.state)
        self._last: dict[str, Observation] = {}
        self._repeats: dict[tuple[str, str], RepeatDetector] = defaultdict(RepeatDetector)

    @property
    def poses(self) -> dict[str, PlanarPose]:
        return {name: self._view.of(each) for name, each in self._last.items()}

    def add(self, observation: Observation) -> None:
        if observation.sender:  # A peer's node watches its own sensors.
            return
        name, (has_position, has_yaw) = observation.source, self._view.states(observation)
        if has_position or has_yaw:
            self._last[name] = observation
        if not has_position:  # Receivers hold a position at rest, however noisy it was.
            repeats = self._repeats[name, observation.part]
            if fault := repeats.add(observation.stamp, sum(observation.mean.tolist())):
                self._warn(name, fault)
