"""The joint fusion of the latest estimates that agree, which both modes use."""

from collections import deque
from dataclasses import replace

from ..core import MAX_ESTIMATES
from ..geometry import SECOND
from ._fusion import Fused, Fuser
from ._observation import Observation, order_of, stream_of
from ._refusal import Refusal
from ._solution import Solution
from ._space import Belief
from ._stream_status import StreamStatus
from .faults import FaultMonitor, heavy_tail_scale

#: Faults that wait for the engine to take them; a bound in case it never does.
_MOST_WAITING = 10_000


class Screening:
    def __init__(self, fuser: Fuser) -> None:
        self._fuser = fuser
        self.faults = FaultMonitor(fuser)
        self.rejected: deque[tuple[Observation, Refusal]] = deque(maxlen=_MOST_WAITING)
        self.warnings: deque[tuple[str, Refusal]] = deque(maxlen=_MOST_WAITING)
        self._warned: dict[tuple[str, str], int] = {}

    def reject(self, observation: Observation, distance: float) -> None:
        detail = f'it is {distance:.3g} sigmas from the other estimates'
        self.rejected.append((observation, Refusal('gated', detail)))

    def warn(self, name: str, stamp: int, warning: Refusal) -> None:
        """Once for a stamp, however often late data has it computed again."""
        if stamp > self._warned.get((name, warning.cause), 0):
            self._warned[name, warning.cause] = stamp
            self.warnings.append((name, warning))

    def is_usable(self, observation: Observation, stamp: int) -> bool:
        fuser, age = self._fuser, stamp - observation.stamp
        source = fuser.config.sources.get(observation.source)
        if source and (not source.enabled or 0 < source.timeout < age / SECOND):
            return False
        return age <= fuser.motion.reach or fuser.lineariser.layout(observation).complete

    def fuse_latest(
        self, latest: list[Observation], stamp: int, incumbent: Belief | None = None
    ) -> Solution:
        """Fuse those observations that are still valid and agree with the majority."""
        fuser = self._fuser
        streams = {stream_of(each): StreamStatus(each) for each in latest}
        valid = [each for each in latest if self.is_usable(each, stamp)]
        valid = sorted(valid, key=order_of)[-MAX_ESTIMATES:]
        if missing := fuser.space.missing([each.h for each in valid]):
            return Solution(None, streams, missing)

        fused = fuser.fuse_jointly(valid, stamp)
        valid, outvoted = self.faults.screen(valid, fused, incumbent)
        if outvoted:
            fused = fuser.fuse_jointly(valid, stamp)
        fused = self._with_heavy_tails(valid, fused)

        weights = fused.result.weights.tolist()
        for each, weight, distance in zip(valid, weights, fused.distances, strict=True):
            streams[stream_of(each)] = StreamStatus(each, weight, distance)
        for status in outvoted:
            stream = stream_of(status.observation)
            streams[stream] = status._replace(weight=streams[stream].weight)
            self.reject(status.observation, status.distance)
        return Solution(fused.belief, streams, (), fused.result.cost, fused.result.optimality_gap)

    def _with_heavy_tails(self, observations: list[Observation], fused: Fused) -> Fused:
        """Fuse once more, with each heavy-tailed estimate widened by its distance from the rest."""
        fuser, stamp, widened = self._fuser, fused.belief.stamp, list(observations)
        for index, each in enumerate(observations):
            source = fuser.config.sources.get(each.source)
            if source and source.student_t_dof:
                rest = [other for other in observations if other is not each]
                if not fuser.space.missing([other.h for other in rest]):
                    belief = fuser.fuse_jointly(rest, stamp).belief
                    linear, _ = fuser.compare(belief, each)
                    spread = fuser.space.projected(linear.h, belief.covariance) + linear.covariance
                    scale = heavy_tail_scale(source.student_t_dof, linear.residual, spread)
                    widened[index] = replace(each, covariance=scale * each.covariance)
        return fused if widened == observations else fuser.fuse_jointly(widened, stamp)
