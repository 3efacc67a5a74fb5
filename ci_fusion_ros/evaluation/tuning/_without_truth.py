"""Lower bounds on the sources' variances, from their scatter and from how far they differ."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations, product

import numpy as np

from ...config import ORIENTATION
from ...geometry import Array
from .._agreement import paired_residuals
from .._metrics import rms
from .._residuals import Column
from .._track import Track
from ._settings import Settings
from ._variances import FEWEST_ERRORS, source_ratio, with_factors

#: A variance is raised only if it is this many times too small, which sampling seldom explains.
_CLEARLY = 1.3
#: Each round takes the worst conflicts away; a few settle any that are left.
_ROUNDS = 8

Key = tuple[str, str]  # A source and a component.
Estimator = Callable[[Array], float]


def raise_variances(
    settings: Settings, tracks: Mapping[str, Track], columns: Mapping[str, Mapping[str, Column]]
) -> Settings:
    """`columns` are the residuals of each source's track from the fused one."""
    factors: dict[Key, float] = defaultdict(lambda: 1.0)
    reasons: dict[str, list[str]] = defaultdict(list)
    for name, track in tracks.items():
        variance_of = partial(_variance, settings, name)
        for label, ratio in _scatter_ratios(track, columns[name], variance_of).items():
            if ratio > _CLEARLY:
                factors[name, label] = ratio
                reasons[name] = ['it scatters more from one message to the next than it claimed']
    differences = _differences(tracks)
    for _ in range(_ROUNDS):
        for (name, label), ratio in _conflict_ratios(differences, factors, settings).items():
            if ratio > _CLEARLY:
                factors[name, label] *= ratio
                reasons[name].append('it differs from the other sources by more than they claimed')
    for name, found in reasons.items():
        own = {label: factors[name, label] for label in columns[name]}
        reason = '; '.join(dict.fromkeys(found))
        settings = with_factors(settings, name, own, columns[name], set(own), reason)
    return settings


def _variance(settings: Settings, name: str, values: Array) -> float:
    return source_ratio(settings.config, name, values).estimate


def _scatter_ratios(
    track: Track, columns: Mapping[str, Column], variance_of: Estimator
) -> dict[str, float]:
    """The white noise of each component over its claimed variance."""
    space, ratios = track.comparer.space, {}
    for label, values in zip(space.names, track.states().values.T, strict=True):
        known = ~np.isnan(values)
        if label not in columns or known.sum() < 5 * FEWEST_ERRORS:
            continue
        if label in ORIENTATION and space.spatial:  # Euler angles are not the axes of the error.
            continue
        times, values = track.times[known], values[known]
        values = np.unwrap(values) if label in ORIENTATION else values
        near, far = (_roughness(times, values, step, variance_of) for step in (1, 2))
        # Noise adds the same at both steps. Motion adds at least twice as much at the longer one,
        # and is taken out with a margin of two standard errors.
        noise = 2 * near - far - 4 * max(far - near, 0.0) / math.sqrt(len(values))
        ratios[label] = noise / rms(columns[label].deviations) ** 2
    return ratios


def _roughness(times: Array, values: Array, step: int, variance_of: Estimator) -> float:
    """The variance that white noise would need to put each value so far off its neighbours."""
    before, middle, after = slice(-2 * step), slice(step, -step), slice(2 * step, None)
    share = (times[middle] - times[before]) / np.maximum(times[after] - times[before], 1e-9)
    departures = values[middle] - (1 - share) * values[before] - share * values[after]
    return variance_of(departures / np.sqrt(1 + share**2 + (1 - share) ** 2))


def _differences(tracks: Mapping[str, Track]) -> dict[tuple[str, str, str], Array]:
    """For two sources and a component: rows of their difference and their two variances."""
    rows = defaultdict(list)
    parts = {name: track.parts() for name, track in tracks.items()}
    for first, second in combinations(parts, 2):
        for pair in product(parts[first], parts[second]):
            for one, other in paired_residuals(*pair):
                for label in (
                    set(one.labels) & set(other.labels) & set(pair[0].comparer.space.names)
                ):
                    i, j = one.labels.index(label), other.labels.index(label)
                    variances = one.covariance[i, i], other.covariance[j, j]
                    rows[first, second, label].append((one.error[i] - other.error[j], *variances))
    return {key: np.array(each) for key, each in rows.items() if len(each) >= FEWEST_ERRORS}


def _conflict_ratios(
    differences: Mapping[tuple[str, str, str], Array],
    factors: Mapping[Key, float],
    settings: Settings,
) -> dict[Key, float]:
    """A source is blamed for its smallest conflict: one that agrees with another is let off."""
    ratios: dict[Key, float] = defaultdict(lambda: math.inf)
    worst: dict[str, tuple[float, str, str]] = {}
    for (first, second, label), rows in differences.items():
        variances = rows[:, 1:] @ [factors[first, label], factors[second, label]]
        sigmas = rows[:, 0] / np.sqrt(variances)
        ratio = min(_variance(settings, name, sigmas) for name in (first, second))
        worst[label] = max(worst.get(label, (0.0, '', '')), (ratio, first, second))
        for name in (first, second):
            ratios[name, label] = min(ratios[name, label], ratio)
    for label, (ratio, *pair) in worst.items():  # With two camps, nobody would be blamed.
        if all(ratios[name, label] <= _CLEARLY for name in pair):
            ratios |= {(name, label): ratio for name in pair}
    return ratios
