"""In recursive mode: whether an estimate that the belief gates is wrong, or the belief."""

from ...core import MAX_ESTIMATES
from ...geometry import SECOND
from .._estimator import StreamStatus
from .._fusion import Fuser
from .._observation import Observation
from ._gate import disagreement, gate_of, is_current

#: A lone source is followed to a new place only after this many estimates in a row.
_FEWEST_FOR_RECOVERY = 3


def weigh_dissent(
    fuser: Fuser,
    observation: Observation,
    distance: float,
    last: StreamStatus | None,
    others: list[StreamStatus],
) -> tuple[StreamStatus, bool]:
    """Return the gated observation's voice, and whether to follow it.

    `last` is the previous voice of its stream, and `others` are those of the other streams.
    """
    config, stamp = fuser.config, observation.stamp
    gate, voters = gate_of(config, observation), _voters(fuser, observation, others)
    supporters, opponents = 1, 0
    for other in voters:
        if (apart := disagreement(fuser, observation, other.observation)) is not None:
            supporters += bool(other.gated) and apart <= gate
            opponents += not other.gated and apart > gate
    loyal = [each.observation for each in voters if not each.gated][:MAX_ESTIMATES]
    # Partial estimates may contradict it only together.
    if not opponents and len(loyal) > 1 and not fuser.space.missing([each.h for each in loyal]):
        together = fuser.fuse_jointly(loyal, stamp).belief
        opponents = len(loyal) if fuser.compare(together, observation)[1] > gate else 0

    count, since = (last.gated + 1, last.gated_since) if last and last.gated else (1, stamp)
    lasting = count >= _FEWEST_FOR_RECOVERY and stamp - since >= config.recovery_time * SECOND
    voice = StreamStatus(observation, 0.0, distance, count, since, supporters == opponents)
    return voice, supporters > opponents and (supporters > 1 or lasting)


def _voters(
    fuser: Fuser, observation: Observation, others: list[StreamStatus]
) -> list[StreamStatus]:
    """Of its silent senders a source has one vote, or landmarks long passed would outvote all."""
    config, stamp = fuser.config, observation.stamp
    recent, silent = [], {}
    for voice in sorted(others, key=lambda each: each.observation.stamp):
        other = voice.observation
        if not is_current(fuser, other, stamp):
            continue
        if stamp - other.stamp <= config.history * SECOND:
            recent.append(voice)
        elif not voice.gated:
            silent[other.source] = voice
    speaking = {observation.source, *(each.observation.source for each in recent)}
    return recent + [voice for source, voice in silent.items() if source not in speaking]
