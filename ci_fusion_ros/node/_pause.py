"""The pause of robot_localization's `toggle`, in which the robot is taken to stand still."""

from dataclasses import replace
from typing import Any

from ..adapters import Pipeline, PoseAndTwist, fill
from ..config import POSE_TYPE, Config
from ..engine import Output
from ._interfaces import blank


class Pause:
    """Switches all inputs off and repeats one result, which a motion model would let coast."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._config = pipeline, pipeline.engine.config
        self._is_paused = False
        self._held: Output | None = None

    def reconfigure(self, config: Config) -> None:
        self._config = config
        self._pipeline.reconfigure(_without_inputs(config) if self._is_paused else config)

    def set(self, is_paused: bool) -> None:
        if is_paused == self._is_paused:
            return
        self._is_paused = is_paused
        self.reconfigure(self._config)
        if self._held is not None:
            self._pipeline.start_from(self._as_pose(self._held))
        self.forget()

    def forget(self) -> None:
        """Hold the next result instead, as after a reset or a start pose."""
        self._held = None

    def result(self, output: Output) -> Output:
        if self._is_paused and self._held is None and output.mean is not None:
            self._held = output
        return output if self._held is None else replace(self._held, stamp=output.stamp)

    def _as_pose(self, output: Output) -> Any:
        message = blank(POSE_TYPE)
        message.header.frame_id = self._config.world_frame
        return fill(message, output.stamp, PoseAndTwist(self._pipeline.engine).of(output))


def _without_inputs(config: Config) -> Config:
    sources = {name: replace(each, enabled=False) for name, each in config.sources.items()}
    return replace(config, sources=sources, motion=replace(config.motion, enabled=False))
