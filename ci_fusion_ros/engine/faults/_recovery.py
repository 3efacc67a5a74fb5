"""In recursive mode: whether an estimate that the gate stops is wrong, or the belief is."""

from ...core import MAX_ESTIMATES
from ...geometry import SECOND
from .._fusion import Fuser
from .._observation import Observation
from .._stream_status import StreamStatus
from ._copies import Copies
from ._gate import disagreement, gate_of, is_current
from ._majority import Tally, tally

#: A lone source is followed to a new place only after this many estimates in a row: two wild
#: values in a row are common under multipath.
FEWEST_FOR_RECOVERY = 3
#: No probation is longer than this many times `recovery_time`, so that nothing is locked out.
_LONGEST_PROBATION = 30.0
#: A heavy-tailed source's outliers come in bursts of seconds, so it waits this many times as long.
_HEAVY_TAIL_PROBATION = 10.0
#: After an outage, a source is on probation for at least this share of its length, since a
#: receiver's first fixes are its worst.
_SHARE_OF_OUTAGE = 0.25


def poll(
    fuser: Fuser, copies: Copies, observation: Observation, others: list[StreamStatus]
) -> Tally:
    """Its allies are gated too and agree with it; its opponents are fused and do not."""
    gate, voters = gate_of(fuser.config, observation), _voters(fuser, observation, others)
    allies, opponents = [], []
    for other in voters:
        if (apart := disagreement(fuser, observation, other.observation)) is not None:
            if other.gated and apart <= gate:
                allies.append(other.observation)
            elif not other.gated and apart > gate:
                opponents.append(other.observation)
    fused = [each.observation for each in voters if not each.gated][:MAX_ESTIMATES]
    # Partial estimates may contradict it only together.
    if not opponents and len(fused) > 1 and not fuser.space.missing([each.h for each in fused]):
        together = fuser.fuse_jointly(fused, observation.stamp).belief
        opponents = fused if fuser.compare(together, observation)[1] > gate else []
    return tally(copies, observation, allies, opponents)


def probation(fuser: Fuser, observation: Observation, leap: float, outage: int) -> int:
    """Nanoseconds for which a lone source must insist on a leap of so many of its own sigmas.

    Dead reckoning is evidence against the leap, and the more so the larger that is. A receiver's
    first fixes after an outage are its least reliable.
    """
    config, factor = fuser.config, 1.0
    if fuser.motion.dead_reckons:
        # Two estimates that are equally good first disagree at twice the gate.
        factor = max(leap / (2 * gate_of(config, observation)), 1.0)
    if config.sources[observation.source].student_t_dof:
        factor = max(factor, _HEAVY_TAIL_PROBATION)
    seconds = max(factor * config.recovery_time, _SHARE_OF_OUTAGE * outage / SECOND)
    return round(SECOND * min(seconds, _LONGEST_PROBATION * config.recovery_time))


def _voters(
    fuser: Fuser, observation: Observation, others: list[StreamStatus]
) -> list[StreamStatus]:
    """Of its silent senders a source has one vote, or landmarks long passed would outvote all."""
    config, stamp = fuser.config, observation.stamp
    recent, silent = [], {}
    for status in sorted(others, key=lambda each: each.observation.stamp):
        other = status.observation
        if not is_current(fuser, other, stamp):
            continue
        if stamp - other.stamp <= config.history * SECOND:
            recent.append(status)
        elif not status.gated:
            silent[other.source] = status
    active = {observation.source, *(each.observation.source for each in recent)}
    return recent + [status for source, status in silent.items() if source not in active]
