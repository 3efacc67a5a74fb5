"""Finding out who disagrees with whom, and answering it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config import Config
from ._distance import separation, solve
from ._fuser import Fuser
from ._observation import Observation
from ._rotations import Array
from ._space import Belief

#: A heading that is distrusted further than this (rad^2) cannot be linearised at.
_WIDEST_ANGLE = 1.0


class Verdict(NamedTuple):
    """Why an observation is left out."""

    distance: float
    #: Its opponents are no majority.
    tied: bool


def gate_of(config: Config, observation: Observation) -> float:
    """In sigmas; infinite when off."""
    source = config.sources.get(observation.source)
    gate = config.gate if source is None or source.gate is None else source.gate
    return gate or np.inf


def disagreement(fuser: Fuser, first: Observation, second: Observation) -> float | None:
    """The separation in what both observe; None if they have nothing in common."""
    pair, stamp = [first, second], max(first.stamp, second.stamp)
    one, other = fuser.carry_all(pair, stamp, fuser.reference(pair, stamp))
    deviations = np.sqrt(np.concatenate([one.covariance.diagonal(), other.covariance.diagonal()]))
    stacked = np.vstack([one.h, other.h]) / deviations[:, None]
    stacked /= np.maximum(np.abs(stacked).max(axis=0), 1e-300)
    left, singular, _ = np.linalg.svd(stacked)
    # These combinations of the two residuals do not depend on the state.
    checks = left[:, np.count_nonzero(singular > 1e-9 * singular[0]) :].T / deviations
    if not len(checks):
        return None
    of_one, of_other = np.hsplit(checks, [len(one.residual)])
    return separation(
        of_one @ one.residual + of_other @ other.residual,
        of_one @ one.covariance @ of_one.T,
        of_other @ other.covariance @ of_other.T,
    )


def vote(
    fuser: Fuser, observations: list[Observation], incumbent: Belief | None
) -> dict[Observation, Verdict]:
    """Leave out the most contradicted observation until the rest agree.

    Among equals, the one furthest from `incumbent`, the last result, goes.
    """
    apart: dict[Observation, dict[Observation, float]] = {each: {} for each in observations}
    for index, first in enumerate(observations):
        for second in observations[:index]:
            if (distance := disagreement(fuser, first, second)) is not None:
                apart[first][second] = apart[second][first] = distance
    opponents = {
        each: {other for other, far in apart[each].items() if far > gate_of(fuser.config, each)}
        for each in observations
    }
    novelty = {
        each: fuser.compare(incumbent, each)[1] if incumbent and opponents[each] else 0.0
        for each in observations
    }
    kept, out = list(observations), []
    while True:
        worst = max(kept, key=lambda each: (len(opponents[each].intersection(kept)), novelty[each]))
        if opponents[worst].isdisjoint(kept):
            break
        kept.remove(worst)
        out.append(worst)

    verdicts = {}
    for each in out:
        against = opponents[each].intersection(kept)
        allies = (apart[each].keys() - opponents[each]).intersection(out)
        distance = max(apart[each][other] for other in opponents[each])
        verdicts[each] = Verdict(distance, len(against) <= 1 + len(allies))
    return verdicts


def distrusted(covariance: Array, distance: float, angle_rows: list[int]) -> Array:
    """The covariance of an estimate that has proved to be `distance` sigmas off."""
    factors = np.full(len(covariance), min(max(distance, 1.0), 1e12))
    widest = np.sqrt(_WIDEST_ANGLE / covariance.diagonal()[angle_rows])
    factors[angle_rows] = np.clip(widest, 1.0, factors[angle_rows])
    return covariance * np.outer(factors, factors)


def weakened(fuser: Fuser, observation: Observation, distance: float) -> Observation:
    rows = fuser.lineariser.layout(observation).angle_rows
    return replace(observation, covariance=distrusted(observation.covariance, distance, rows))


def covering(fuser: Fuser, belief: Belief, rival: Observation) -> Belief:
    """Widen a belief so that it also holds if the rival is the one that is right."""
    linear, _ = fuser.compare(belief, rival)
    cross = belief.covariance @ linear.h.T
    expected = linear.h @ cross
    # The ridge lets H have dependent rows.
    gain = solve(expected + 1e-9 * np.diag(expected.diagonal()), cross.T).T
    shift = gain @ linear.residual
    extra = np.outer(shift, shift) + gain @ linear.covariance @ gain.T
    return belief._replace(covariance=belief.covariance + extra)
