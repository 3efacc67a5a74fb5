"""Playing a bag into pipelines, as the node's subscriptions would."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches

from tqdm import tqdm

from ..adapters import Pipeline
from ..config import POSE_TYPE, Config, inputs_of
from ..engine import Output
from ..geometry import SECOND
from ._clock import CLOCK_TOPIC, ReplayClock
from ._errors import BagError
from ._reader import BagReader
from ._records import Record
from ._transforms import holds_transforms, transform_topics

#: Of a gap in the recording, only this many seconds at its end are filled with outputs, or a wild
#: bag time would fill the disk.
_LONGEST_FILL = 60.0


class Player:
    """Reads what a configuration needs from a bag.

    Args:
        node: The node's full name, against which relative topics are resolved.
        start, end: Seconds from the beginning of the bag.
        extra: Further topics that `records` yields.
    """

    def __init__(
        self,
        reader: BagReader,
        config: Config,
        *,
        node: str | None = None,
        start: float | None = None,
        end: float | None = None,
        extra: Collection[str] = (),
    ) -> None:
        self._reader, self._config = reader, config
        self._node = '/' + (node or 'fusion_node').lstrip('/')
        self._window = self._checked_window(start, end)
        #: Problems that are short of an error.
        self.remarks: list[str] = []
        inputs = inputs_of(config)
        #: The topics that carry the robot's transforms, and whether each is the static one.
        self.transform_topics: dict[str, bool] = {}
        others = [self.resolve(each.topic) for each in inputs.values() if each.topic != '/tf']
        self.transform_topics = transform_topics(reader.topics, self._node, others)
        self._inputs: dict[str, list[str]] = defaultdict(list)
        #: The topics whose last message a node would get even if it started later.
        self._retained: set[str] = set()
        stamped = {}
        for name, settings in inputs.items():
            if self._is_usable(name, topic := self.resolve(settings.topic), settings.type):
                self._inputs[topic].append(name)
                if settings.stamp == 'header':
                    stamped[topic] = round(settings.time_offset * SECOND)
                fetches = settings.qos == 'auto' and reader.topics[topic].latched
                if name in config.sources and (fetches or settings.qos == 'latched'):
                    self._retained.add(topic)
        if not self._inputs:
            raise BagError(f'the bag has nothing to fuse: {"; ".join(self.remarks)}')
        self.start_topics = {*map(self.resolve, ('initialpose', 'set_pose'))} - {*self._inputs}
        kinds = {**dict.fromkeys(self.start_topics, POSE_TYPE), CLOCK_TOPIC: 'Clock'}
        self._topics = {*self._inputs, *self.transform_topics, *map(self.resolve, extra)} | {
            name
            for name, topic in reader.topics.items()
            if name in kinds and topic.type.endswith(kinds[name]) and not topic.problem
        }
        busiest_first = sorted(stamped, key=lambda name: (-reader.topics[name].count, name))
        self.clock = ReplayClock(config, {x: stamped[x] for x in busiest_first}, self._read_one)
        self._most = max(round(_LONGEST_FILL * config.rate), 1)

    def resolve(self, topic: str) -> str:
        """The name in the bag. /tf goes where the robot's transforms are, as if remapped."""
        if topic == '/tf' and self.transform_topics:
            return next(iter(self.transform_topics)).removesuffix('_static')
        if topic.startswith('~'):
            return self._node + topic[1:]
        return topic if topic.startswith('/') else f'{self._node.rpartition("/")[0]}/{topic}'

    def unread_transform_topics(self) -> list[str]:
        """Those of other robots, or of this one if the node's name was not given."""
        topics = self._reader.topics.values()
        return [
            topic.name
            for topic in filter(holds_transforms, topics)
            if topic.name not in self.transform_topics and topic.name not in self._inputs
        ]

    def _checked_window(
        self, start: float | None, end: float | None
    ) -> tuple[int | None, int | None]:
        length = max(self._reader.end - self._reader.start, 0) / SECOND
        if (start is not None and not 0 <= start <= length) or (
            end is not None and not (start or 0) < end < 1e9
        ):
            raise BagError(
                f'the time window is empty; give seconds from the beginning of the bag, which '
                f'lasts {length:.1f} s, with --start before --end'
            )
        first, last = (
            None if each is None else self._reader.start + round(each * SECOND)
            for each in (start, end)
        )
        return first, last

    def _is_usable(self, name: str, wanted: str, type_name: str) -> bool:
        topics = self._reader.topics
        if (topic := topics.get(wanted)) is None:
            used = {self.resolve(each.topic) for each in inputs_of(self._config).values()}
            alike = [
                each.name
                for each in topics.values()
                if each.type == type_name and each.name not in used
            ]
            hint = f'; did you mean {get_close_matches(wanted, alike, 1, 0.0)[0]}?' if alike else ''
            self.remarks.append(f'{name}: the bag has no topic {wanted}{hint}')
        elif topic.type != type_name:
            key = name if name.startswith('motion') else f'sources.{name}'
            raise BagError(f'{key}.type: {wanted} holds {topic.type}, not {type_name}; correct it')
        elif topic.problem or not topic.count:
            self.remarks.append(f'{name}: {wanted}: {topic.problem or "it has no messages"}')
        return topic is not None and topic.count > 0 and not topic.problem

    def records(self, *, progress: bool = False) -> Iterator[tuple[int, Record]]:
        """Each message with the time of the robot's clock."""
        return self.clock.timed(self._read(progress))

    def _read_one(self, topic: str) -> Iterable[Record]:
        return self._reader.messages([topic], *self._window) if topic in self._topics else ()

    def _read(self, progress: bool) -> Iterator[Record]:
        reader, (start, end) = self._reader, self._window
        if start is not None:
            static = [topic for topic, is_static in self.transform_topics.items() if is_static]
            for record in reader.messages(static, None, start - 1):
                yield record._replace(time=start)
            earlier = reader.messages(sorted(self._retained - {*static}), None, start - 1)
            for record in {record.topic: record for record in earlier}.values():
                yield record._replace(time=start)
        first = shown = start or reader.start
        with tqdm(
            total=max(min(end or reader.end, reader.end) - first, 0) // SECOND,
            unit='s',
            disable=None if progress else True,  # None: only on a terminal.
            leave=False,
        ) as bar:
            for record in reader.messages(sorted(self._topics), start, end):
                if record.time - shown >= SECOND:
                    seconds = (record.time - shown) // SECOND
                    shown += seconds * SECOND
                    bar.update(seconds)
                yield record

    def feed(self, pipeline: Pipeline, now: int, record: Record) -> list[Output]:
        outputs = pipeline.advance(now, most=self._most)
        topic, _, message = record
        # The tree comes first, since an input on /tf is looked up in it.
        if topic in self.transform_topics and message is not None:
            outputs += pipeline.receive_transforms(message, static=self.transform_topics[topic])
        for name in self._inputs.get(topic, ()):
            outputs += pipeline.receive(name, message, latched=self._reader.topics[topic].latched)
        if topic in self.start_topics:
            pipeline.start_from(message)
        return outputs

    def finish(self, pipeline: Pipeline) -> list[Output]:
        """One more tick, so that the last messages count."""
        outputs, rate = pipeline.finish(), self._config.rate
        if rate and pipeline.engine.now:
            period = round(SECOND / rate)
            outputs += pipeline.advance((pipeline.engine.now // period + 1) * period)
        return outputs
