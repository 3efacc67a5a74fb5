"""What a robot_localization file does not say, and a bag of the robot does: the frames."""

from pathlib import Path
from typing import Any

from ..adapters import Frames
from ..bag import BagReader
from ..config import Config
from ..engine import Refusal
from ..geometry import Array, so3

_INPUT_TYPES = ('WithCovarianceStamped', '/Odometry', '/Imu', '/NavSatFix')


class Recording:
    """The first message of each topic, and the static transforms. Without a bag it knows none."""

    def __init__(self, bag: Path | None = None) -> None:
        self._first: dict[str, Any] = {}
        #: The types of those topics; None without a bag.
        self._types: dict[str, str] | None = None
        self._frames = Frames(Config(state=()))
        if bag is not None:
            with BagReader(bag) as reader:
                self._read(reader)

    def _read(self, reader: BagReader) -> None:
        self._types = {}
        for name, topic in reader.topics.items():
            if topic.problem:
                continue
            messages = (each.message for each in reader.messages([name]) if each.message)
            if name.endswith('/tf_static'):
                for transform in (each for message in messages for each in message.transforms):
                    self._frames.add(transform, 0, static=True)
            elif topic.type.endswith(_INPUT_TYPES) and (first := next(messages, None)):
                self._first[name], self._types[name] = first, topic.type

    def _matches(self, topic: str) -> list[str]:
        name = '/' + topic.lstrip('/')
        # A relative topic lies in the node's namespace, which the file does not give.
        return [name] if name in self._first else [x for x in self._first if x.endswith(name)]

    def gap(self, topic: str, type_name: str) -> str:
        """Why the bag says nothing of a topic; empty if it does, or if there is no bag."""
        found = self._matches(topic)
        if self._types is None or len(found) == 1:
            return ''
        if found:
            return f'the bag has {topic} in several namespaces ({", ".join(found)})'
        others = ', '.join(name for name, kind in self._types.items() if kind == type_name)
        return f'the bag has no message on {topic} (its {type_name} topics: {others or "none"})'

    def frame(self, topic: str, *, child: bool = False) -> str | None:
        """The frame_id on a topic; with `child`, its child_frame_id where it has one."""
        if len(found := self._matches(topic)) != 1:
            return None
        message = self._first[found[0]]
        frame = message.header.frame_id
        return str(getattr(message, 'child_frame_id', frame) if child else frame).lstrip('/')

    def rotation(self, target: str, source: str | None) -> Array | None:
        """From the axes of `source` to those of `target`; None if that is unknown or changes."""
        if source is None:
            return None
        try:
            transform = self._frames.lookup(target, source or target, 0)
        except Refusal:
            return None
        return so3.IDENTITY if transform is None else transform.rotation
