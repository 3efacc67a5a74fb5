"""All that recursive mode remembers. No step changes a state; each makes the next."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...geometry import Array
from .._observation import Stream
from .._refusal import Finding, Refusal
from .._space import Point
from .._streams import NOTHING, Streams
from ..errors import NOMINAL, ErrorBudget, MotionEvidence, SourceEvidence
from ..integrity import Watch
from ..motion import STATED, Trust
from ._operation import Operation


class Nuisances(NamedTuple):
    """Values of the sources' own, such as a scale or a drift, which join as they are needed.

    Their errors come after those of the state and the calibration.
    """

    #: The places of each source's values.
    blocks: Mapping[Hashable, slice] = {}
    values: Array = np.empty(0)
    #: Of each value: the rate at which it decays, as a drift does, and the variance that it gains a
    #: second, as a parameter does.
    decay: Array = np.empty(0)
    walk: Array = np.empty(0)


class Estimate(NamedTuple):
    """A point at one time, and the budget of its error."""

    stamp: int
    point: Point
    budget: ErrorBudget
    #: Each column sums the corrections since some moment, as the motion has carried them on:
    #: since a stream's last update, or since the last checkpoint.
    corrections: Array
    columns: tuple[Hashable, ...] = (None,)
    nuisances: Nuisances = Nuisances()
    #: Since the last checkpoint: the covariance that the updates have removed, and the sums of the
    #: motion's white noise, process noise and persistent error along its axes.
    removed: Array | float = 0.0
    allowed: Array | float = 0.0
    #: The nominal standard deviation of the linearisation error since the last position, in m.
    curvature: float = 0.0
    #: All that has changed the budget since a smoother set this to (). A new start has None again.
    operations: tuple[Operation, ...] | None = None

    @property
    def nominal(self) -> Array:
        return self.budget.matrices[NOMINAL]

    def after(self, operation: Operation) -> 'Estimate':
        """With the operation noted, if a smoother has asked for that."""
        if self.operations is None:
            return self
        return self._replace(operations=(*self.operations, operation))

    def with_nuisances(
        self,
        key: Hashable,
        means: list[float],
        variances: list[float],
        decay: float,
        walk: list[float],
    ) -> 'Estimate':
        old, count = self.nuisances, len(means)
        budget, size = self.budget.padded(count), len(old.values)
        budget.matrices[NOMINAL, -count:, -count:] = np.diag(variances)
        nuisances = Nuisances(
            {**old.blocks, key: slice(size, size + count)},
            np.append(old.values, means),
            np.append(old.decay, [decay] * count),
            np.append(old.walk, walk),
        )
        return self._replace(
            budget=budget,
            corrections=np.pad(self.corrections, ((0, count), (0, 0))),
            nuisances=nuisances,
            removed=np.pad(self.removed, (0, count)) if np.ndim(self.removed) else 0.0,
        )


class State(NamedTuple):
    #: None until an initialiser has found a start.
    estimate: Estimate | None = None
    streams: Streams = NOTHING
    #: What has been learnt of the errors of each stream, and of the motion.
    sources: Mapping[Stream, SourceEvidence] = NOTHING
    motion: MotionEvidence | None = None
    watch: Watch = Watch()
    #: What the initialiser keeps, and the components that it still lacks.
    memory: Any = None
    missing: tuple[str, ...] = ()
    optimality_gap: float = 0.0
    #: What the last step has turned down, and the faults that it has brought to light.
    refusal: Refusal | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def trust(self) -> Trust:
        if fault := self.watch.diagnosis.motion:
            return Trust(fault=fault)
        return self.motion.trust if self.motion else STATED
