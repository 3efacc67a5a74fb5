"""Our decoder of raw messages, against rclpy's own."""

import struct

import numpy as np
import pytest

pytest.importorskip('ci_fusion_ros.msg', reason='needs ROS 2; run the tests with scripts/with-ros')

from rclpy.serialization import serialize_message

from ci_fusion_ros.config._names import FIELDS_OF_TYPE
from ci_fusion_ros.node._decoding import decoder
from ci_fusion_ros.node._interfaces import blank

TYPES = sorted({*FIELDS_OF_TYPE, 'tf2_msgs/msg/TFMessage', 'ci_fusion_ros/msg/Estimate'})


def fill(message, random):
    """Strings have any length, so that every alignment occurs."""
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if kind == 'string':
            value = 'é' * random.integers(2) + 'x' * random.integers(9)
        elif kind.startswith('double['):
            value = random.normal(size=len(value))
        elif kind == 'sequence<geometry_msgs/TransformStamped>':
            each = 'geometry_msgs/msg/TransformStamped'
            value = [fill(blank(each), random) for _ in range(random.integers(4))]
        elif kind == 'double':
            value = random.normal()
        elif 'int' in kind and '/' not in kind:
            value = int(random.integers(0 if kind[0] == 'u' else -128, 128))
        elif '/' in kind:
            value = fill(value, random)
        setattr(message, name, value)
    return message


def assert_same(ours, theirs):
    if hasattr(theirs, 'get_fields_and_field_types'):
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize('kind', TYPES)
def test_every_input_type_is_read_as_it_was_written(kind):
    random = np.random.default_rng(0)
    for _ in range(30):
        message = fill(blank(kind), random)
        decoded = decoder(kind)(serialize_message(message))
        assert_same(decoded, message)
        assert isinstance(decoded, tuple) == (not kind.endswith('Estimate'))


@pytest.mark.parametrize('kind', ['nav_msgs/msg/Odometry', 'ci_fusion_ros/msg/Estimate'])
def test_a_message_that_is_cut_off_gives_none_and_bad_text_is_replaced(kind):
    message = blank(kind)
    message.header.frame_id = 'map'
    data = serialize_message(message)
    assert decoder(kind)(data.replace(b'map', b'm\xffp')).header.frame_id == 'm\ufffdp'
    assert [size for size in range(4, len(data) - 16, 5) if decoder(kind)(data[:size])] == []


def test_a_big_endian_message_is_read_too():
    data = b'\0\0\0\0' + struct.pack('>iII4s3d', 7, 8, 4, b'map\0', 1.5, 2.5, 3.5)
    message = decoder('geometry_msgs/msg/PointStamped')(data)
    assert (message.header.stamp.sec, message.header.frame_id, message.point.z) == (7, 'map', 3.5)
