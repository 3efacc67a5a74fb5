"""All that an evaluation needs, gathered while a bag or a robot runs."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..adapters import InputHealth, Pipeline
from ..config import Config, inputs_of
from ..engine import Observation, Output, PoseSample, StateSpace
from ..geometry import Array, so3
from ._logs import EstimateLog, ReportLog, SampleLog, StatusLog
from ._truth import TruthReader
from ._truth_log import TruthLog

Kind = Literal['ci', 'independent']


@dataclass
class Run:
    """What came between two resets of the clock. Only within a run do stamps compare."""

    truth: TruthLog
    #: By source and sender.
    estimates: dict[tuple[str, str], EstimateLog] = field(
        default_factory=lambda: defaultdict(EstimateLog)
    )
    results: dict[Kind, EstimateLog] = field(default_factory=lambda: defaultdict(EstimateLog))
    #: By name, when each input of the motion model was heard.
    motion: dict[str, array] = field(default_factory=lambda: defaultdict(lambda: array('q')))
    samples: dict[str, SampleLog] = field(default_factory=lambda: defaultdict(SampleLog))
    #: Of CI.
    reports: ReportLog = field(default_factory=ReportLog)
    statuses: StatusLog = field(default_factory=StatusLog)

    def span(self) -> tuple[int, int] | None:
        """The first and the last stamp of any estimate."""
        logged = [self.reports.stamps, *(log.stamps for log in self.estimates.values())]
        stamps = [each for each in logged if each]
        return (min(map(min, stamps)), max(map(max, stamps))) if stamps else None


class Recording:
    """With `any_frame`, the truth may be in a frame of its own. Only its `truth_fields` count."""

    def __init__(
        self, config: Config, *, any_frame: bool = False, truth_fields: Collection[str] = ()
    ) -> None:
        self.config = config
        self._space = StateSpace(config.state, config.angles)
        self.motion_inputs = [name for name in inputs_of(config) if name not in config.sources]
        self._received = dict.fromkeys(self.motion_inputs, 0)
        self.runs = [Run(TruthLog(self._space, truth_fields))]
        self.truth_reader = TruthReader(config, any_frame=any_frame)
        #: What was skipped or assumed in reading the truth.
        self.truth_remarks: list[str] = []

    def observe(self, observation: Observation) -> None:
        """Take a source's estimate. This is a listener for a Pipeline."""
        self.runs[-1].estimates[observation.source, observation.sender].append(observation)

    def add_odometry(self, stamp: int, sample: PoseSample) -> None:
        """Take a pose of a drifting source. It has no covariance, so the identity stands in."""
        position, rotation, source = sample.position, sample.rotation, sample.source
        space, fields = self._space, self.config.sources[source].fields
        rows = [
            (axis, column)
            for axis, column in zip(*space.pose, strict=True)
            if not fields or space.names[column] in fields
        ]
        axes, columns = (list(each) for each in zip(*rows, strict=True))
        mean = np.concatenate([position, so3.to_euler(rotation)])[axes]
        estimate = Observation(source, stamp, mean, np.eye(len(rows)), space.identity[columns])
        estimate.rotation = rotation if space.spatial else None
        self.observe(estimate)

    def add_sample(self, stamp: int, sample: Any) -> None:
        """Take what the motion model is given. This is a listener for an Engine."""
        name = 'motion.imu' if getattr(sample, 'from_imu', False) else 'motion'
        if name in self.motion_inputs:
            self.runs[-1].samples[name].append(stamp, sample)

    def note_motion(self, health: Mapping[str, InputHealth]) -> None:
        """Call it after each message, with the accounts of a pipeline."""
        for name, received in self._received.items():
            if (account := health[name]).received != received:
                self._received[name] = account.received
                self.runs[-1].motion[name].append(account.last_heard)

    def add_output(self, kind: Kind, output: Output, run_number: int = -1) -> None:
        run, mean, covariance = self.runs[run_number], output.mean, output.covariance
        if kind == 'ci':
            run.reports.append(output)
        if mean is not None and covariance is not None:
            h, rotation = self._space.identity, output.rotation
            result = Observation(kind, output.stamp, mean, covariance, h, rotation=rotation)
            run.results[kind].append(result)

    def take_statuses(self, pipeline: Pipeline) -> None:
        for stamp, status in pipeline.take_statuses():
            self.runs[-1].statuses.append(stamp, status)

    def add_truth(self, message: Any) -> None:
        """Take a message of one of the `TRUTH_TYPES`."""
        self.runs[-1].truth.append(self.truth_reader.read(message))

    def add_truth_pose(
        self, stamp: int, position: Array, rotation: Array | None, frame: str = '', child: str = ''
    ) -> None:
        self.runs[-1].truth.append(self.truth_reader.pose(stamp, position, rotation, frame, child))

    def follow_resets(self, pipeline: Pipeline) -> 'Recording':
        """Restart if its clock has gone back. Its listeners hear of a new run before its caller."""
        if pipeline.engine.clock_resets == len(self.runs):
            self.restart()
        return self

    def restart(self) -> None:
        """Begin a new run, because the clock has gone back."""
        self.runs.append(Run(self.runs[-1].truth.split_off_restart()))
