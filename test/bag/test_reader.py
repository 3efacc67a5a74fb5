"""Intact bags: every format, order, windows, splits and memory."""

import random
import shutil
import struct
import tracemalloc

import pytest

pytest.importorskip('rosbags')

import lz4.frame
from rosbags.highlevel import AnyReader

from ci_fusion_ros.bag._errors import BagError
from ci_fusion_ros.bag._reader import BagReader, Topic
from ci_fusion_ros.bag.salvage._blocks import BlockStorage
from support import bag_files as bags
from support.bag_files import KINDS, STRING, read_all, record


@pytest.mark.slow
@pytest.mark.parametrize('kind', KINDS)
def test_shuffled_messages_come_in_time_order(tmp_path, kind):
    times = random.Random(1).sample(range(100, 250), 150)
    file = record(tmp_path / 'bag', kind, times, size=16_000)
    for path in (file.parent, file):
        records, bag = read_all(path)
        assert [(r.topic, r.time, r.message.data) for r in records] == [
            (bags.topic_at(time), time, bags.text(time, 16_000)) for time in range(100, 250)
        ]
        assert bag.topics == {name: Topic(name, STRING, 75) for name in ('/even', '/odd')}
        assert (bag.start, bag.end, bag.problems) == (100, 249, [])


@pytest.mark.slow
@pytest.mark.parametrize('kind', KINDS)
def test_a_sound_file_needs_none_of_our_parsers(tmp_path, kind, monkeypatch):
    monkeypatch.delattr(BlockStorage, 'survey')
    file = record(tmp_path / 'bag', kind, range(300), size=8_000).rename(tmp_path / 'a?%41#')
    assert [r.time for r in read_all(file)[0]] == list(range(300))


@pytest.mark.slow
@pytest.mark.parametrize('kind', ['mcap', 'sqlite', 'ros1'])
@pytest.mark.parametrize('damaged', [False, True], ids=['sound', 'damaged'])
def test_messages_of_one_time_come_once_and_as_written(tmp_path, kind, damaged):
    """A simulated clock gives many messages one bag time, here across chunks and damage."""
    numbers = random.Random(2).sample(range(900), 900)
    file = record(tmp_path / 'bag', kind, numbers, size=3_000, time_of=lambda _: 7)
    if damaged:
        data = bytearray(file.read_bytes())
        data[len(data) // 2 : len(data) // 2 + 9_000] = bytes(9_000)
        file.write_bytes(data)
    records, bag = read_all(file)
    read = [int(r.message.data.split()[0]) for r in records if r.message]
    assert read == [number for number in numbers if number in read]
    assert (len(read) < 900, bool(bag.problems)) == (damaged, damaged)
    assert (read[0], read[-1]) == (numbers[0], numbers[-1])


@pytest.mark.parametrize('kind', ['mcap', 'sqlite', 'ros1'])
def test_readings_choose_topics_and_times_independently(tmp_path, kind):
    with BagReader(record(tmp_path / 'bag', kind, range(300), size=10_000)) as bag:
        odd = bag.messages(['odd', '/absent'], start=101, stop=299)
        even = bag.messages(['/even'], stop=198)
        pairs = [(a.time, b.time) for a, b in zip(odd, even, strict=True)]
    assert pairs == [(101 + step, step) for step in range(0, 200, 2)]


@pytest.mark.parametrize('kind', ['mcap', 'sqlite', 'sqlite-file', 'ros1'])
def test_odd_characters_in_the_path(tmp_path, kind):
    record(tmp_path / 'bag', kind, range(4))
    folder = (tmp_path / 'bag').rename(tmp_path / 'a b?c#d%41[é]')
    assert len(read_all(folder)[0]) == 4


def test_path_of_the_metadata(tmp_path):
    record(tmp_path / 'bag', 'mcap', range(4))
    assert len(read_all(tmp_path / 'bag' / 'metadata.yaml')[0]) == 4


def test_parts_with_equal_times_keep_their_natural_order(tmp_path):
    for part in range(12):
        channel = bags.mcap_channel(1, '/a', STRING)
        message = bags.mcap_message(1, 5, bags.cdr(str(part)))
        bags.write_mcap(tmp_path / f'bag_{part}.mcap', channel, message)
    assert [int(r.message.data) for r in read_all(tmp_path)[0]] == list(range(12))


def test_lz4_chunk_without_an_index(tmp_path):
    inner = bags.mcap_channel(1, '/a', STRING) + bags.mcap_message(1, 7, bags.cdr('hello'))
    packed = lz4.frame.compress(inner)
    head = struct.pack('<QQQI', 7, 7, len(inner), 0)
    chunk = bags.mcap_record(6, head, 'lz4', struct.pack('<Q', len(packed)), packed)
    (only,), bag = read_all(bags.write_mcap(tmp_path / 'bag.mcap', chunk))
    assert (only.time, only.message.data, bag.problems) == (7, 'hello', [])


@pytest.mark.slow
@pytest.mark.parametrize('kind', ['mcap', 'sqlite', 'ros1'])
def test_memory_does_not_grow_with_the_bag(tmp_path, kind):
    # Each chunk has an entry in the index, so a chunk must hold a realistic number of messages.
    size = 400 if kind == 'ros1' else 2_000

    def peak(count):
        file = record(tmp_path / str(count), kind, range(count), size=size)
        tracemalloc.start()
        try:
            with BagReader(file) as bag:
                assert sum(1 for _ in bag.messages(bag.topics)) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # Imports and caches.
    assert peak(6_000) < peak(1_500) + 30 * 4_500  # Less than one Python object a message.


@pytest.mark.slow
@pytest.mark.parametrize(
    'name',
    [
        'bags/gnss_imu/driving',
        'bags/husky/husky.bag',
        'bags/nav2_amcl/nav2_turtlebot.mcap',
        'bag-formats/empty_bag',
        'bag-formats/file_compression',
        'bag-formats/message_compression',
        'bag-formats/split_mcap',
        'bag-formats/split_sqlite3',
    ],
)
def test_recordings_read_as_rosbags_reads_them(data, name):
    records, bag = read_all(data / name)
    with AnyReader([data / name], default_typestore=bags.TYPES) as reader:
        expected = sorted(reader.messages(), key=lambda row: (row[1], row[0].topic))
        assert [r.time for r in records] == [time for _, time, _ in expected]
        records.sort(key=lambda r: (r.time, r.topic))
        for got, (connection, _, raw) in list(zip(records, expected, strict=True))[::199]:
            assert repr(got.message) == repr(reader.deserialize(raw, connection.msgtype))
    assert bag.problems == []
    assert sum(topic.count for topic in bag.topics.values()) == len(records)


@pytest.mark.parametrize(
    ('name', 'decoded', 'total', 'problem'),
    [
        ('old_2018_cdr_test', 0, 7, 'no definition of test_msgs/msg/Primitives'),
        ('service_events_mcap', 2, 10, '/test_service1/_service_event cannot be decoded'),
    ],
)
def test_recordings_that_rosbags_refuses(data, tmp_path, name, decoded, total, problem):
    records, bag = read_all(shutil.copytree(data / 'bag-formats' / name, tmp_path / name))
    assert (sum(r.message is not None for r in records), len(records)) == (decoded, total)
    assert problem in '\n'.join(bag.problems)


@pytest.mark.parametrize(
    ('name', 'cause'),
    [
        ('absent', 'does not exist'),
        ('empty.mcap', 'it is empty'),
        ('notes.bag', 'not an MCAP, SQLite or ROS 1'),
        ('x' * 300, 'too long|does not exist'),
        ('outer', 'did you mean .*inner'),
    ],
)
def test_what_is_no_bag_is_refused_in_one_line(tmp_path, name, cause):
    (tmp_path / 'empty.mcap').touch()
    (tmp_path / 'notes.bag').write_text('notes')
    record(tmp_path / 'outer' / 'inner', 'mcap', [1])
    with pytest.raises(BagError, match=cause) as caught:
        read_all(tmp_path / name)
    assert '\n' not in str(caught.value)
