"""Whether two sources can both be right, which needs no ground truth."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..config import ORIENTATION, POSITION, Config
from ..engine import Fuser, Observation, disagreement
from ._metrics import joint_rms, rms
from ._residuals import Residual

#: Sigmas from which two estimates are in conflict.
CONFLICT = 3.0
#: Seconds within which two estimates are compared.
_NEAR = 0.5
_MOST_SAMPLES = 500


@dataclass(frozen=True)
class Agreement:
    """Sigmas are those of the gate: they allow for any correlation between the two."""

    first: str
    second: str
    samples: int
    position_rms: float | None
    orientation_rms: float | None
    median_sigmas: float
    conflict_share: float


def agreements(config: Config, residuals: Mapping[str, Sequence[Residual]]) -> list[Agreement]:
    """Compare the sources that observe something in common.

    Their residuals are taken from the fused track. It cancels in the difference, except that it
    supplies the motion between two stamps.
    """
    fuser, found = Fuser(config, assume_independent=False), []
    for first, second in combinations(residuals, 2):
        sigmas, differences = [], defaultdict(list)
        for one, other in _simultaneous(residuals[first], residuals[second]):
            if (apart := disagreement(fuser, _restated(one), _restated(other))) is None:
                continue
            sigmas.append(apart)
            for label, error in zip(one.labels, one.error, strict=True):
                if label in other.labels:
                    differences[label].append(error - other.error[other.labels.index(label)])
        if sigmas:
            spread = {label: rms(values) for label, values in differences.items()}
            lengths = joint_rms(spread, POSITION), joint_rms(spread, ORIENTATION)
            median, share = float(np.median(sigmas)), float(np.mean(np.greater(sigmas, CONFLICT)))
            found.append(Agreement(first, second, len(sigmas), *lengths, median, share))
    return found


def _restated(residual: Residual) -> Observation:
    return Observation('', 0, residual.error, residual.covariance, residual.jacobian)


def _simultaneous(
    first: Sequence[Residual], second: Sequence[Residual]
) -> Iterator[tuple[Residual, Residual]]:
    """Pair estimates of the sparser side, spread over its time, with the other's nearest."""
    for parts in product(_parts(first), _parts(second)):
        sparse, dense = sorted(parts, key=len)
        times = np.array([each.time for each in dense])
        midpoints = (times[1:] + times[:-1]) / 2
        for one in sparse[:: -(-len(sparse) // _MOST_SAMPLES)]:
            other = dense[np.searchsorted(midpoints, one.time)]
            if abs(one.time - other.time) <= _NEAR:
                yield one, other


def _parts(residuals: Sequence[Residual]) -> list[list[Residual]]:
    """One message may give a pose and a twist, and each needs its own partner."""
    parts = defaultdict(list)
    for each in residuals:
        parts[each.labels].append(each)
    return list(parts.values())
