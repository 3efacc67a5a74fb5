"""The recursive filter's time for an update, beside that of the paper's rule."""

from functools import partial

from benchmarks.measure import Figure, side_by_side
from ci_fusion_ros.config import Config
from support.world.rovers import ROVERS
from support.world.streams import deliveries
from support.world.trial import Trial, shipped

_SECONDS = 60.0


def _fuse(config: Config, messages: list) -> None:
    trial = Trial(config)
    for delivery in messages:
        trial.deliver(*delivery)


def run() -> list[Figure]:
    """A result follows each fix, so that the bound is computed as often as the rule."""
    _, streams = ROVERS['drifting'].simulate(0, _SECONDS)
    messages, fixes = list(deliveries(streams)), len(streams[-1].stamps)
    ours, theirs = side_by_side(
        *(
            partial(
                _fuse, shipped('gnss_imu_wheels', rate=0.0, **{'sources.gnss.rule': rule}), messages
            )
            for rule in ('auto', 'intersection')
        ),
        rounds=5,
    )
    work = 'A fix, the four twists before it, and a result'
    return [Figure(work, '`rule: intersection`', ours / fixes, theirs / fixes, 2.0, overhead=True)]
