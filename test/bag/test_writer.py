import dataclasses
import itertools
import tracemalloc

import numpy as np
import pytest
import yaml

pytest.importorskip('rosbags')

from rosbags.highlevel import AnyReader

from ci_fusion_ros.bag._errors import BagError
from ci_fusion_ros.bag._types import blank, fields_of, known_types, nested_types, number_code
from ci_fusion_ros.bag._writer import BagWriter
from support.bag_files import read_all

ESTIMATE = 'ci_fusion_ros/msg/Estimate'
ODOMETRY = 'nav_msgs/msg/Odometry'


def filled(type_name, numbers):
    """A message whose strings and sequences have varied lengths, so that padding varies."""
    message = blank(type_name)
    for name, field in fields_of(type_name):
        zero = getattr(message, name)
        nested = next(nested_types([(name, field)]), None)
        number = next(numbers) % 100
        if dataclasses.is_dataclass(zero):
            value = filled(nested, numbers)
        elif number_code(field):
            value = type(zero)(number)
        elif isinstance(zero, str):
            value = 'é' + 'x' * (number % 8)
        elif isinstance(zero, np.ndarray):
            value = np.arange(len(zero) or number % 3).astype(zero.dtype)
        else:
            count = len(zero) or number % 3
            value = [filled(nested, numbers) if nested else 'x' * n for n in range(count)]
        setattr(message, name, value)
    return message


def as_lists(message):
    """A copy of `message` with lists in place of its arrays."""
    if isinstance(message, np.ndarray):
        return message.tolist()
    if isinstance(message, list):
        return [as_lists(item) for item in message]
    if not dataclasses.is_dataclass(message):
        return message
    names = [name for name, _ in fields_of(message.__msgtype__)]
    return type(message)(*(as_lists(getattr(message, name)) for name in names))


@pytest.mark.parametrize(
    'name', [ESTIMATE, ODOMETRY, 'sensor_msgs/msg/PointCloud', 'sensor_msgs/msg/Joy']
)
def test_lists_are_written_as_arrays_are(tmp_path, name):
    message = filled(name, itertools.count(2, step=3))
    lists = as_lists(message)
    with BagWriter(tmp_path / 'out') as writer:
        writer.write('/a', 1, lists)
    assert repr(lists) == repr(as_lists(message))  # The caller's message is left as it was.
    with AnyReader([tmp_path / 'out']) as reader:
        assert [raw for *_, raw in reader.messages()] == [
            known_types().serialize_cdr(message, name)
        ]


@pytest.mark.parametrize('storage', ['mcap', 'sqlite3'])
def test_odd_characters_in_the_folder(tmp_path, storage):
    folder = tmp_path / 'a b?c#d%41[é]'
    with BagWriter(folder, storage) as writer:
        writer.write('/a', 1, blank(ODOMETRY))
    records, bag = read_all(folder)
    assert (len(records), bag.problems, list(tmp_path.iterdir())) == (1, [], [folder])


@pytest.mark.parametrize('storage', ['mcap', 'sqlite3'])
def test_bag_opens_with_no_other_definitions(tmp_path, storage):
    with BagWriter(tmp_path / 'out', storage) as writer:
        estimate = writer.blank(ESTIMATE)
        estimate.names = ['x', 'y']
        for time in (1, 2):
            estimate.mean = np.array([time, 0.5], dtype=np.float32)
            estimate.covariance = np.array([[1.0, 2.0], [3.0, 4.0]]).T
            writer.write('/estimate', time, estimate)
        report = writer.blank('ci_fusion_ros/msg/FusionReport')
        report.sources = [writer.blank('ci_fusion_ros/msg/SourceReport')]
        writer.write('/report', 3, report)
        writer.write('/tf', 4, writer.blank('tf2_msgs/msg/TFMessage'))

    with AnyReader([tmp_path / 'out']) as reader:
        first, second, report, tf = (
            reader.deserialize(raw, connection.msgtype) for connection, _, raw in reader.messages()
        )
    assert (list(first.mean), list(second.mean)) == ([1, 0.5], [2, 0.5])
    assert list(first.covariance) == [1, 3, 2, 4]
    assert (report.sources[0].FUSED, tf.transforms) == ('fused', [])

    metadata = yaml.safe_load((tmp_path / 'out' / 'metadata.yaml').read_text())
    topic = metadata['rosbag2_bagfile_information']['topics_with_message_count'][0]
    assert isinstance(topic['topic_metadata']['offered_qos_profiles'], str)  # As Humble needs.


def test_real_rclpy_decodes_what_is_written():
    serialization = pytest.importorskip('rclpy.serialization')
    messages = pytest.importorskip('ci_fusion_ros.msg')
    ours = filled(ESTIMATE, itertools.count(2, step=3))
    theirs = serialization.deserialize_message(
        bytes(known_types().serialize_cdr(ours, ESTIMATE)), messages.Estimate
    )
    assert (theirs.names, list(theirs.h), theirs.sender) == (ours.names, [0, 1], ours.sender)


def test_blanks_are_zero_and_share_nothing():
    first, second = blank(ODOMETRY), blank(ODOMETRY)
    first.pose.covariance[0] = first.pose.pose.position.x = 1.0
    assert second.pose.covariance.tolist() == [0.0] * 36
    assert second.pose.pose.position.x == second.pose.pose.orientation.w == 0.0


def test_bag_with_no_messages_is_valid(tmp_path):
    with BagWriter(tmp_path / 'out'):
        pass
    with AnyReader([tmp_path / 'out']) as reader:
        assert list(reader.messages()) == []
    records, bag = read_all(tmp_path / 'out')
    assert (records, bag.problems, bag.start, bag.end) == ([], [], 0, 0)


def test_refused_messages_leave_the_bag_sound(tmp_path):
    good, short, textual = blank(ODOMETRY), blank(ODOMETRY), blank(ODOMETRY)
    short.pose.covariance = np.zeros(9)
    textual.header.stamp.sec = 'now'
    with BagWriter(tmp_path / 'out') as writer:
        writer.write('/a', 1, good)
        for time, message, cause in [
            (-1, good, 'cannot hold the time'),
            (2, short, 'array length'),
            (2, textual, 'cannot write to /a'),
            (2, blank(ESTIMATE), 'a topic of its own'),
        ]:
            with pytest.raises(BagError, match=cause):
                writer.write('/a', time, message)
        with pytest.raises(BagError, match='not a known message type'):
            writer.blank('own/msg/Secret')
        writer.write('/a', 3, good)
    records, bag = read_all(tmp_path / 'out')
    assert ([r.time for r in records], bag.problems) == ([1, 3], [])


@pytest.mark.parametrize(('name', 'cause'), [('file', 'exists'), ('file/out', 'cannot write')])
def test_unusable_folder(tmp_path, name, cause):
    (tmp_path / 'file').touch()
    with pytest.raises(BagError, match=cause), BagWriter(tmp_path / name):
        pass


@pytest.mark.slow
def test_memory_is_flat(tmp_path):
    message, peaks = blank(ODOMETRY), []
    with BagWriter(tmp_path / 'out') as writer:
        writer.write('/a', 0, message)
        tracemalloc.start()
        for count in (3_000, 9_000):
            for time in range(count):
                writer.write('/a', time, message)
            peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 20 * 9_000
