"""Whether two sources can both be right, which needs no ground truth."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..config import ORIENTATION, POSITION, Config
from ..engine import Carrier, LinearModels, Observation, StateSpace, Static, disagreement
from ._metrics import joint_rms, rms
from ._residuals import Residual
from ._track import Track

#: Sigmas from which two estimates are in conflict.
CONFLICT = 3.0
#: Seconds within which two estimates are compared.
_NEAR = 0.5
#: Enough for a share of 5% to be known to within a percentage point.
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


def agreements(config: Config, tracks: Mapping[str, Track]) -> list[Agreement]:
    """Compare the sources that observe something in common.

    Their residuals are taken from the fused track. It cancels in the difference, except that it
    supplies the motion between two stamps.
    """
    space, found = StateSpace(config.state, config.angles), []
    carrier, models = Carrier(space, Static(config, space), False), LinearModels(space)
    # An anchor checks no other by itself.
    parts = {name: track.parts() for name, track in tracks.items() if not track.anchors()}
    for first, second in combinations(parts, 2):
        sigmas, differences = [], defaultdict(list)
        for one, other in _simultaneous(parts[first], parts[second]):
            restated = (models.attach(_restated(each)) for each in (one, other))
            if (apart := disagreement(carrier, *restated)) is None:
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


def _simultaneous(first: list[Track], second: list[Track]) -> Iterator[tuple[Residual, Residual]]:
    for parts in product(first, second):
        yield from paired_residuals(*parts)


def paired_residuals(first: Track, second: Track) -> Iterator[tuple[Residual, Residual]]:
    """Pair estimates of the sparser track, spread over its time, with the other's nearest."""
    sparse, dense = sorted((first, second), key=len)
    is_swapped, sparse = sparse is not first, sparse.thinned(_MOST_SAMPLES)
    dense = dense.take(np.searchsorted((dense.times[1:] + dense.times[:-1]) / 2, sparse.times))
    near = (np.abs(sparse.times - dense.times) <= _NEAR) & (sparse.runs == dense.runs)
    for one, other in zip(sparse.take(near).residuals(), dense.take(near).residuals(), strict=True):
        if one and other:
            yield (other, one) if is_swapped else (one, other)
