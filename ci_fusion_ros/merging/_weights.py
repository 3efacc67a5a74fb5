"""How much each source counts, judged by their disagreement alone."""

from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from ..geometry import Array
from ._similarity import squares

#: Drift is so slow that a whole run is worth about three independent errors on each axis.
_EFFECTIVE_SAMPLES = 9.0
#: The prior on a source's log variance: deviations of two sources may well differ fourfold.
_PRIOR_SPREAD = 2.0
#: An estimator that corrects itself by larger steps tends to err more. That is weak evidence, so
#: it enters the prior to this power, with a share of at least this: it moves a weight up to 70%.
_JITTER_POWER, _LEAST_JITTER = 0.75, 0.25
#: Of the Student-t distribution that weighs a source down while it strays.
_DEGREES_OF_FREEDOM = 12.0


def mean_squared_distances(positions: Array, trust: Array) -> Array:
    """For each pair, while both are trusted; NaN if they never are."""
    distances = np.full((len(positions),) * 2, np.nan)
    for one, other in combinations(range(len(positions)), 2):
        if (both := trust[one] * trust[other]).any():
            mean = both @ squares(positions[one] - positions[other]) / both.sum()
            distances[one, other] = distances[other, one] = mean
    return distances


def variances_of(distances: Array, jitters: Array) -> Array:
    """The three-cornered hat, for any number of sources: `distance_ij = v_i + v_j`.

    Solved outright, it gives one source a variance near or below zero by chance. So this is the
    posterior mode, under a prior that holds the variances together. Of two sources, the distance
    says nothing, and only `jitters`, each one's share of a pair's jitter, tells them apart.
    """
    count, known = len(distances), ~np.isnan(distances)
    if not known.any() or not (unit := np.nanmin(distances)) > 0:
        return np.ones(count)
    distances = np.where(known, distances, np.nanmax(distances)) * (1 - np.eye(count)) / unit

    shares = jitters.clip(_LEAST_JITTER, 1 - _LEAST_JITTER)
    expected = _JITTER_POWER * np.log(shares / (1 - shares)).mean(axis=1)

    def cost(logs: Array) -> float:
        precisions = np.exp(-logs)
        total = precisions.sum()
        likelihood = logs.sum() + np.log(total) + precisions @ distances @ precisions / (2 * total)
        prior = np.sum((logs - logs.mean() - expected) ** 2) / _PRIOR_SPREAD**2
        return _EFFECTIVE_SAMPLES * likelihood + prior

    start = np.log(np.where(distances > 0, distances, np.inf).min(axis=1) / 2)
    return unit * np.exp(minimize(cost, start, bounds=[(-40, 80)] * count, tol=1e-12).x)


def steadiness(positions: Array, weights: Array, variances: Array) -> Array:
    """Up to 1 at each time: less while a source is further from the mean than it usually is."""
    mean = np.einsum('st,sti->ti', weights, positions)
    excess = 3 * squares(positions - mean) / variances[:, None]
    return np.minimum((_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + excess), 1.0)
