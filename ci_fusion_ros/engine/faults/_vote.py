"""Which of several estimates to leave out when they cannot all be right."""

from typing import NamedTuple

from .._fusion import Fused, Fuser
from .._mahalanobis import mahalanobis
from .._observation import Observation
from .._space import Belief
from ._copies import Copies
from ._gate import disagreement, gate_of, is_current, overlap
from ._majority import Tally, tally

#: Leaving each out in turn costs a fusion each, so only this many are tried.
_MOST_SUSPECTS = 16


class Verdict(NamedTuple):
    """Why an observation is left out."""

    distance: float
    #: The same gap in its own sigmas: by this factor it would have to be less sure of itself.
    excess: float
    #: Its opponents are no majority.
    tied: bool


def vote(
    fuser: Fuser,
    copies: Copies,
    observations: list[Observation],
    fused: Fused,
    incumbent: Belief | None,
) -> dict[Observation, Verdict]:
    """`fused` is their joint result. Among equals, the one furthest from `incumbent` goes."""
    gate = min(gate_of(fuser.config, each) for each in observations)
    novelty = dict.fromkeys(observations, 0.0)
    # Those that have one point inside their gates agree, and need not be compared.
    agreed = {each for each, far in zip(observations, fused.distances, strict=True) if far <= gate}
    if incumbent is not None:
        incumbent, supporting = fuser.predict(incumbent, fused.belief.stamp), set()
        for each in observations:
            linear, novelty[each] = fuser.compare(incumbent, each)
            if mahalanobis(linear.residual, linear.covariance) <= gate:
                supporting.add(each)
        agreed = max(agreed, supporting, key=len)
    return _by_pairs(fuser, copies, agreed, novelty, fused.belief.stamp) or _by_leaving_out(
        fuser, novelty, fused, gate
    )


def _by_pairs(
    fuser: Fuser,
    copies: Copies,
    agreed: set[Observation],
    novelty: dict[Observation, float],
    stamp: int,
) -> dict[Observation, Verdict]:
    """Leave out the most contradicted observation until the rest agree."""
    kept = list(novelty)
    apart: dict[Observation, dict[Observation, float]] = {each: {} for each in kept}
    for index, first in enumerate(kept):
        for second in kept[:index]:
            if first in agreed and second in agreed:
                continue
            if (distance := disagreement(fuser, first, second)) is not None:
                apart[first][second] = apart[second][first] = distance
    current = {each for each in kept if is_current(fuser, each, stamp)}
    opponents = {
        each: {
            other
            for other, far in apart[each].items()
            if far > gate_of(fuser.config, each) and (other in current or each not in current)
        }
        for each in kept
    }

    def count(each: Observation, allies: list[Observation], voters: list[Observation]) -> Tally:
        return tally(copies, each, allies, [one for one in voters if one in opponents[each]])

    out: list[Observation] = []
    while True:
        if not (contested := [each for each in kept if not opponents[each].isdisjoint(kept)]):
            break
        worst = max(contested, key=lambda each: (count(each, [], kept).against, novelty[each]))
        kept.remove(worst)
        out.append(worst)

    verdicts = {}
    for each in out:
        against = opponents[each].intersection(kept)
        allies = [one for one in out if one in apart[each] and one not in opponents[each]]
        furthest = max(apart[each], key=apart[each].__getitem__)
        shared = overlap(fuser, each, furthest)
        assert shared is not None
        outlived = each not in current and not against.isdisjoint(current)
        tied = count(each, allies, kept).margin >= 0 and not outlived
        verdicts[each] = Verdict(apart[each][furthest], mahalanobis(shared[0], shared[1]), tied)
    return verdicts


def _by_leaving_out(
    fuser: Fuser, novelty: dict[Observation, float], fused: Fused, gate: float
) -> dict[Observation, Verdict]:
    """Partial estimates may agree pair by pair, and yet one contradict the rest together."""
    if len(novelty) < 3 or all(fuser.lineariser.layout(each).complete for each in novelty):
        return {}
    weights = dict(zip(novelty, fused.result.weights.tolist(), strict=True))
    culprits = {}
    for each in sorted(novelty, key=lambda one: (-novelty[one], -weights[one]))[:_MOST_SUSPECTS]:
        rest = [other for other in novelty if other is not each]
        if fuser.space.missing([other.h for other in rest]):
            continue
        without = fuser.fuse_jointly(rest, fused.belief.stamp)
        linear, distance = fuser.compare(without.belief, each)
        if max(without.distances) <= gate and distance > gate_of(fuser.config, each):
            culprits[each] = distance, mahalanobis(linear.residual, linear.covariance)
    return {each: Verdict(*culprits[each], len(culprits) > 1) for each in list(culprits)[:1]}
