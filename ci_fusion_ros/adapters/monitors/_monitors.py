"""Shows each observation to the detectors that it concerns."""

from collections import defaultdict
from collections.abc import Callable

from ...config import IMU_TYPE, Config
from ...engine import Observation, Refusal
from ._compass import CompassTrack, OffsetDetector
from ._frozen import FalseStandstillDetector, FrozenPoseDetector, RepeatDetector
from ._odometer import Odometer
from ._planar import PlanarPose, PlanarView


class Monitors:
    """`warn` takes the name of an input and its fault."""

    def __init__(
        self, config: Config, odometer: Odometer, warn: Callable[[str, Refusal], None]
    ) -> None:
        self._odometer, self._warn = odometer, warn
        self._view = PlanarView(config.state)
        self._has_odometry = config.motion.model == 'odometry'
        #: Each source's last pose.
        self.poses: dict[str, PlanarPose] = {}
        self._repeats: dict[tuple[str, str], RepeatDetector] = defaultdict(RepeatDetector)
        self._frozen: dict[str, FrozenPoseDetector] = defaultdict(FrozenPoseDetector)
        self._standstill: dict[str, FalseStandstillDetector] = defaultdict(FalseStandstillDetector)
        self._compasses = {
            name: CompassTrack(config.history)
            for name, source in config.sources.items()
            if source.type == IMU_TYPE
        }
        self._offsets: dict[str, dict[str, OffsetDetector]] = defaultdict(
            lambda: {name: OffsetDetector(track) for name, track in self._compasses.items()}
        )

    def add(self, observation: Observation) -> None:
        if observation.sender:  # A peer's node watches its own sensors.
            return
        name, pose = observation.source, self._view.of(observation)
        if pose.position is None:  # Receivers hold a position at rest, however noisy it was.
            repeats = self._repeats[name, observation.part]
            self._report(name, repeats.add(observation.stamp, sum(observation.mean.tolist())))
            if pose.yaw is None:
                return
        self.poses[name] = pose
        if not self._has_odometry:
            return
        reading = self._odometer.at(observation.stamp)
        self._report(name, self._frozen[name].add(pose, reading))
        if pose.position is not None:
            self._report('motion', self._standstill[name].add(name, pose, reading))
            for compass, detector in self._offsets[name].items():
                self._report(compass, detector.add(name, pose, reading))
        elif name in self._compasses:
            self._compasses[name].add(pose, reading)

    def _report(self, name: str, fault: Refusal | None) -> None:
        if fault is not None:
            self._warn(name, fault)
