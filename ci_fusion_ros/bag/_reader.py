"""Reads any ROS 1 or ROS 2 bag as far as it can be read, and says what could not be."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from ._errors import BagError, cause_of
from ._layout import METADATA, find_layout
from ._records import Decoder, Record, Topic
from ._storage import Storage, merged


class _Stream(NamedTuple):
    """One channel of one file."""

    storage: Storage
    channel: int
    type: str
    decoder: Decoder


_Encoded = tuple[int, tuple[str, Decoder], bytes]  # bag time, topic and its decoder, payload
_Route = dict[int, tuple[str, Decoder]]  # by channel


class BagReader:
    """A context manager for a ROS 2 bag's folder or metadata.yaml, or for one file of any bag.

    It raises only BagError, and only if nothing can be read. Any lesser loss is one line of
    `problems`, which grows while messages are read. `start` and `end` are the bag times of the
    first and the last message, in nanoseconds, or 0 if there is none. `definitions` are .msg
    files, or folders of them, for the types that the bag does not define.
    """

    def __init__(self, path: Path | str, definitions: Sequence[Path | str] = ()) -> None:
        self.path, self._definitions = Path(path), definitions
        self.topics: dict[str, Topic] = {}
        self.problems: list[str] = []
        self.start = self.end = 0
        self._streams: dict[str, list[_Stream]] = {}
        self._storages: list[Storage] = []
        self._reported: set[str] = set()
        self._cleanup = ExitStack()

    def __enter__(self) -> 'BagReader':
        with self._cleanup:
            self._open_files()
            self._list_topics()
            self._cleanup = self._cleanup.pop_all()
        filled = [storage for storage in self._storages if storage.counts.total()]
        self.start = min((storage.start for storage in filled), default=0)
        self.end = max((storage.end for storage in filled), default=0)
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def messages(
        self, topics: Iterable[str], start: int | None = None, stop: int | None = None
    ) -> Iterator[Record]:
        """Yields the messages on `topics` with start <= bag time <= stop, in order of bag time."""
        start = self.start if start is None else start
        stop = self.end if stop is None else stop
        for time, (topic, decoder), payload in self._in_order(topics, start, stop):
            try:
                message = decoder.decode(payload)
            except Exception as error:  # The decoders are generated code, and raise many kinds.
                message = None
                self._report_topic(topic, f'has messages that do not decode ({cause_of(error)})')
            yield Record(topic, time, message)

    def _in_order(self, topics: Iterable[str], start: int, stop: int) -> Iterator[_Encoded]:
        routes: dict[Storage, _Route] = defaultdict(dict)
        for topic in map(_topic_name, topics):
            for stream in self._streams.get(topic, ()):
                if stream.storage.counts[stream.channel]:
                    routes[stream.storage][stream.channel] = topic, stream.decoder

        def read(storage: Storage, route: _Route) -> Iterator[_Encoded]:
            window = max(start, storage.start), min(stop, storage.end)
            try:
                for time, channel, payload in storage.messages(route, *window):
                    yield time, route[channel], payload
            except Exception as error:  # One bad file must not cost the others.
                storage.report(f'was read only in part ({cause_of(error)})')

        return merged(
            (storage.start, read(storage, routes[storage]))
            for storage in self._storages
            if storage in routes and storage.start <= stop and start <= storage.end
        )

    def _open_files(self) -> None:
        from ._formats import open_storage  # Here, so that only opening a bag needs rosbags.

        try:
            layout = find_layout(self.path, self._report)
        except OSError as error:
            raise BagError(f'cannot read {self.path}: {cause_of(error)}; check the path') from error

        self._storages = []
        failures = []
        for file in layout.parts:
            report = partial(self._report_file, file)
            try:
                self._storages.append(open_storage(file, self._spare_path, report))
            except Exception as error:  # One bad file must not cost the others.
                failures.append(f'{file}: {cause_of(error)}')
                report(f'was skipped ({cause_of(error)})')
        if not self._storages:
            raise BagError(f'cannot read {failures[0]}; give the folder or file of an intact bag')

        found = sum(storage.counts.total() for storage in self._storages)
        if found < layout.message_count:
            self._report(f'{found} of the {layout.message_count} messages in {METADATA} are there')

    def _list_topics(self) -> None:
        from ._decoding import make_decoder, ros2_type_name
        from ._definitions import Definitions

        decoder_for = cache(partial(make_decoder, definitions=Definitions(self._definitions)))
        streams = defaultdict(list)
        for storage in self._storages:
            for key, channel in storage.channels.items():
                decoder = decoder_for(channel._replace(topic='', latched=False))
                stream = _Stream(storage, key, ros2_type_name(channel.type), decoder)
                streams[_topic_name(channel.topic)].append(stream)
        for name in sorted(streams):
            self._add_topic(name, streams[name])

    def _add_topic(self, name: str, streams: list[_Stream]) -> None:
        counts: Counter[str] = Counter()
        for stream in streams:
            counts[stream.type] += stream.storage.counts[stream.channel]
        (type_name, count), *others = counts.most_common()
        for other, skipped in others:
            if skipped:
                self._report(f'{name} is mostly {type_name}; {skipped} {other} were skipped')

        self._streams[name] = [stream for stream in streams if stream.type == type_name]
        problems = [stream.decoder.problem for stream in self._streams[name]]
        problem = problems[0] if all(problems) else None
        if problem and count:
            self._report_topic(name, f'cannot be decoded: {problem}')
        latched = any(each.storage.channels[each.channel].latched for each in self._streams[name])
        self.topics[name] = Topic(name, type_name, count, problem, latched)

    def _spare_path(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix='ci-fusion-', ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(folder)) / 'copy'

    def _report(self, problem: str, subject: str | None = None) -> None:
        """Notes a problem once, or only the first one of its `subject`."""
        if (subject or problem) not in self._reported:
            self._reported.add(subject or problem)
            self.problems.append(problem)

    def _report_file(self, file: Path, problem: str) -> None:
        self._report(f'{file.name} {problem}')

    def _report_topic(self, topic: str, problem: str) -> None:
        self._report(f'{topic} {problem}', subject=topic)


def _topic_name(name: str) -> str:
    return '/' + name.lstrip('/')
