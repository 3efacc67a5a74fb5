"""From each input's messages to the engine. It is made anew at every reset."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..config import ESTIMATE_TYPE, IMU_TYPE, MotionConfig, SourceConfig, is_anchored, reading_keys
from ..engine import Engine, Observation, Output, PoseSample
from ..geometry import Array
from ._ageing import aged
from ._health import Ledger
from ._inertial_input import InertialInput
from ._measurement import ReaderContext
from ._motion_input import MOTION_READERS, DriftingSource, MotionReader
from ._standard_source import StandardSource
from ._start_pose import Answers, start_pose_of
from .monitors import Monitors
from .readers import AnchorSource, EstimateSource, MappedSource


class Listeners(NamedTuple):
    observation: Callable[[Observation], None] | None
    motion: Callable[[int, PoseSample], None] | None


class Inputs:
    def __init__(
        self,
        engine: Engine,
        contexts: Mapping[str, ReaderContext],
        settings: Mapping[str, SourceConfig | MotionConfig],
        ledger: Ledger,
        monitors: Monitors,
        listeners: Listeners,
    ) -> None:
        self._engine, self._ledger, self._monitors = engine, ledger, monitors
        self._listener = listeners.observation
        self._answers: Answers | None = None
        self._motion: dict[str, MotionReader] = {}
        self._sources: dict[str, StandardSource | EstimateSource | AnchorSource | MappedSource] = {}
        #: The inputs that may tell a planar state its tilt.
        self._imus: dict[str, tuple[Callable[[Any, int, str], None], str]] = {}
        for name, each in settings.items():
            context = contexts[name]
            if isinstance(each, MotionConfig):
                self._motion[name] = MOTION_READERS[engine.config.motion.model](context, each)
            elif each.drifting:
                self._motion[name] = DriftingSource(name, context, each, listeners.motion)
            elif is_anchored(each):
                self._sources[name] = AnchorSource(name, context, each)
            elif reading_keys(each).value_field:
                self._sources[name] = MappedSource(name, context, each)
            else:
                kind = EstimateSource if each.type == ESTIMATE_TYPE else StandardSource
                self._sources[name] = kind(name, context, each)
            if each.type == IMU_TYPE and 'roll' not in engine.config.state:
                self._imus[name] = context.tilt.add, each.sensor_frame

    def configure(self, settings: Mapping[str, Any]) -> None:
        for name, reader in (self._motion | self._sources).items():
            reader.configure(settings[name])

    def start_from(self, start: Observation) -> None:
        engine = self._engine
        engine.start_from(start)
        self._answers = Answers(engine.config, start, dict(self._monitors.poses))
        self.measure_from(start)

    def measure_from(self, start: Observation) -> None:
        """Tell the `relative` sources where their first pose is."""
        engine = self._engine
        relative = [
            source
            for name, source in self._sources.items()
            if isinstance(source, StandardSource) and engine.config.sources[name].relative
        ]
        if relative:
            pose = start_pose_of(engine, start)
            for source in relative:
                source.start_from(pose)

    def take(self, name: str, message: Any, stamp: int, growth: Array | None) -> Output | None:
        """Hand a message to the engine, or raise a Refusal. At rate 0, return the result."""
        if imu := self._imus.get(name):
            imu[0](message, stamp, imu[1])
        if reader := self._motion.get(name):
            for faulty, warning in reader.feed(self._engine, message, stamp):
                self._ledger.warn(faulty, warning)
            is_source = isinstance(reader, DriftingSource)
            return self._engine.result_after_motion(stamp) if is_source else None
        observations = self._sources[name].read(message, stamp)
        if growth is not None:
            observations = [aged(each, each.stamp, growth) for each in observations]
        if self._answers and stamp < self._answers.stamp:
            observations = [self._answers.admit(each) for each in observations]
            # The twist of an answer is older than the start, and must not take its pose with it.
            fresh = [each for each in observations if each.stamp >= self._answers.stamp]
            observations = fresh or observations
        output = self._engine.add(*observations)
        for observation in observations:
            self._monitors.add(observation)
            if isinstance(imu_input := self._motion.get('motion'), InertialInput):
                imu_input.watch.observe(observation)
            if self._listener:
                self._listener(observation)
        return output
