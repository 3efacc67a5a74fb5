"""The joint fusion of the latest estimates that agree: snapshot mode, and a filter's start."""

from dataclasses import replace

from ..config import Config
from ..core import MAX_ESTIMATES
from ._carrier import Carrier
from ._intersection import Fused, Intersection
from ._observation import Observation, order_of
from ._space import Belief
from ._streams import Rejection, Solution, StreamRecord, Streams
from .integrity import Referee, heavy_tail_scale, inflated


class Screening:
    """The paper's rule on the latest estimates that are valid, and that the vote leaves in."""

    def __init__(
        self, config: Config, carrier: Carrier, intersection: Intersection, referee: Referee
    ) -> None:
        self._sources, self._carrier, self._space = config.sources, carrier, carrier.space
        self._intersection, self._referee = intersection, referee

    def is_determined(self, streams: Streams, stamp: int) -> bool:
        return not self._space.missing([each.h for each in self._usable(streams, stamp)])

    def fuse(self, streams: Streams, stamp: int, last: Solution | None = None) -> Solution:
        valid = sorted(self._usable(streams, stamp), key=order_of)[-MAX_ESTIMATES:]
        if missing := self._space.missing([each.h for each in valid]):
            return Solution(None, streams, missing)

        fused = self._intersection.fuse(valid, stamp)
        excluded = self._referee.screen(streams, valid, fused, last and last.belief)
        excluded |= self._referee.still_excluded(streams, valid, last, stamp)
        if excluded:
            valid = [each for each in valid if each not in excluded]
            if self._space.missing([each.h for each in valid]):  # They give what only they see.
                valid += [inflated(each, why.excess) for each, why in excluded.items()]
            fused = self._intersection.fuse(valid, stamp)
        fused = self._with_heavy_tails(valid, fused)

        records, weights = dict(streams), fused.result.weights.tolist()
        for each, weight, distance in zip(valid, weights, fused.distances, strict=True):
            record = streams[each.stream]
            records[each.stream] = StreamRecord(*record[:4], weight, distance, *record[6:])
        for each, why in excluded.items():
            record = records[each.stream]
            rejection = record.rejection or Rejection(
                _gated_since(last, each, stamp), 0, why.is_disputed
            )
            records[each.stream] = record._replace(distance=why.distance, rejection=rejection)
        return Solution(fused.belief, records, (), fused.result.cost, fused.result.optimality_gap)

    def _usable(self, streams: Streams, stamp: int) -> list[Observation]:
        is_usable = self._referee.is_usable
        return [each.observation for each in streams.values() if is_usable(each.observation, stamp)]

    def _with_heavy_tails(self, observations: list[Observation], fused: Fused) -> Fused:
        """Fuse once more, with each heavy-tailed estimate widened by its distance from the rest."""
        stamp, widened = fused.belief.stamp, list(observations)
        for index, each in enumerate(observations):
            source = self._sources.get(each.source)
            if source and source.student_t_dof:
                rest = [other for other in observations if other is not each]
                if not self._space.missing([other.h for other in rest]):
                    belief: Belief = self._intersection.fuse(rest, stamp).belief
                    linear, _ = self._carrier.compare(belief, each)
                    spread = self._space.projected(linear.h, belief.covariance) + linear.covariance
                    scale = heavy_tail_scale(source.student_t_dof, linear.residual, spread)
                    widened[index] = replace(each, covariance=scale * each.covariance)
        return fused if widened == observations else self._intersection.fuse(widened, stamp)


def _gated_since(last: Solution | None, observation: Observation, stamp: int) -> int:
    """With no earlier result to prefer one side, a dispute counts as old."""
    if last is None or last.belief is None:
        return 0
    record = last.streams.get(observation.stream)
    return record.rejection.since if record and record.rejection else stamp
