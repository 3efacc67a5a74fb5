"""All that an evaluation needs, gathered while a bag or a robot runs."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from ..config import Config
from ..engine import Observation, Output
from ..geometry import SECOND
from ._trajectory import Sample
from ._truth import TruthReader
from ._tum import read_tum

Kind = Literal['ci', 'independent']

#: Truth whose stamps go back by more than this has been restarted.
_SETBACK = SECOND // 4


@dataclass
class Run:
    """What came between two resets of the clock. Only within a run do stamps compare."""

    observations: list[Observation] = field(default_factory=list)
    outputs: dict[Kind, list[Output]] = field(default_factory=lambda: defaultdict(list))
    truth: list[Sample] = field(default_factory=list)

    def span(self) -> tuple[int, int] | None:
        """The first and the last stamp of any estimate."""
        stamps = [each.stamp for each in self.observations]
        stamps += [each.stamp for each in self.outputs['ci']]
        return (min(stamps), max(stamps)) if stamps else None


class Recording:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.runs = [Run()]
        self.truth_reader = TruthReader(config)

    def observe(self, observation: Observation) -> None:
        """Take what a source said. This is a listener for a Pipeline."""
        self.runs[-1].observations.append(observation)

    def add_output(self, kind: Kind, output: Output) -> None:
        self.runs[-1].outputs[kind].append(replace(output, observations=[]))

    def add_truth(self, message: Any) -> None:
        """Take an Odometry, PoseStamped, PoseWithCovarianceStamped or Estimate."""
        self.runs[-1].truth.append(self.truth_reader.read(message))

    def add_truth_file(self, path: Path) -> None:
        """Take a TUM file as the truth of the present run."""
        self.runs[-1].truth += [self.truth_reader.pose(*pose) for pose in read_tum(path)]

    def restart(self) -> None:
        """Begin a new run, because the clock has gone back."""
        # The truth may have gone back a few messages before the sources did.
        truth = self.runs[-1].truth
        newest = max(range(len(truth)), key=lambda index: truth[index].stamp, default=0)
        early = [each for each in truth[newest:] if each.stamp < truth[newest].stamp - _SETBACK]
        del truth[len(truth) - len(early) :]
        self.runs.append(Run(truth=early))
