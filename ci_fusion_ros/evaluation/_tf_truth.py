"""Ground truth that is recorded as transforms."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ..adapters import Frames, stamp_of
from ..config import Config
from ..engine import Refusal
from ..geometry import SECOND, Transform
from ._truth import TruthError

#: The most transforms that a message lists.
_MOST_LISTED = 12


class Link(NamedTuple):
    parent: str
    child: str


def choose_link(topic: str, frames: list[str], messages: Iterable[Any]) -> Link:
    """`frames` are what follows the topic in `TOPIC:PARENT:CHILD`. The bag may supply the rest."""
    frames = [each.strip().lstrip('/') for each in frames]
    if len(frames) == 2 and all(frames) and frames[0] != frames[1]:
        return Link(*frames)
    links = _links(messages)
    fitting = [each for each in links if frames in ([], [each.child])]
    if len(fitting) == 1:
        return fitting[0]
    raise TruthError(f'say which transform is the truth: {_offer(topic, links)}')


def missing_link(topic: str, link: Link, messages: Iterable[Any]) -> TruthError:
    return TruthError(
        f"{topic} has no transform from '{link.child}' to '{link.parent}' in this time; "
        f'give {_offer(topic, _links(messages))}'
    )


def _links(messages: Iterable[Any]) -> list[Link]:
    found = {
        Link(each.header.frame_id.lstrip('/'), each.child_frame_id.lstrip('/'))
        for message in messages
        if message is not None
        for each in message.transforms
    }
    return sorted(found)


def _offer(topic: str, links: list[Link]) -> str:
    listed = ', '.join(repr(':'.join(each))[1:-1] for each in links[:_MOST_LISTED])
    more = ', ...' if len(links) > _MOST_LISTED else ''
    return f'`--truth {topic}:PARENT:CHILD`, where the topic has {listed or "none"}{more}'


class TransformTruth:
    """Follows the pose of one frame in another, through any chain of transforms."""

    def __init__(self, config: Config, link: Link, static: Iterable[Any]) -> None:
        self._link = link
        # The recorded tree counts as it is, even where the node would publish a part of it.
        self._frames = Frames(replace(config, publish_tf=False, transforms={}, sources={}))
        self._frames.patient = False
        for transform in static:
            self._frames.add(transform, 0, static=True)
        self._heard: dict[str, int] = {}
        self._latest = -1

    def poses(self, message: Any) -> Iterator[tuple[int, Transform]]:
        """The poses that a TFMessage adds."""
        for transform in message.transforms:
            stamp, child = stamp_of(transform), transform.child_frame_id
            if stamp < self._heard.get(child, 0) - SECOND:  # The clock was reset.
                self._frames.forget_moving()
                self._heard, self._latest = {}, -1
            self._heard[child] = stamp
            self._frames.add(transform, stamp, static=False)
            with suppress(Refusal):
                stamp, pose = self._frames.latest(*self._link, stamp)
                if stamp > self._latest:
                    self._latest = stamp
                    yield stamp, pose
