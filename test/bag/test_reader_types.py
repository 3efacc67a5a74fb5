"""Where the reader gets definitions, and what it does without one."""

import struct

import pytest

pytest.importorskip('rosbags')

from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support.bag_files import STRING, cdr, mcap_channel, mcap_message, read_all, write_mcap

SIGHTING = 'ci_fusion_ros/msg/Sighting'
SEVEN = b'\0\1\0\0' + struct.pack('<i', 7)


@pytest.fixture
def read(tmp_path):
    return lambda *records: read_all(write_mcap(tmp_path / 'bag.mcap', *records))


def test_own_types_need_no_definition_and_a_recorded_one_wins(read):
    empty_string, empty_array = b'\1\0\0\0\0\0\0\0', bytes(4)
    current = b'\0\1\0\0' + bytes(8) + 2 * empty_string + 2 * empty_array
    records, bag = read(
        mcap_channel(1, '/current', SIGHTING),
        mcap_channel(2, '/older', SIGHTING, 'int32 target'),
        mcap_message(1, 1, current),
        mcap_message(2, 2, SEVEN),
    )
    assert [r.message.target for r in records] == ['', 7]
    assert bag.problems == []


def test_idl_definition(read):
    idl = 'module own { module msg { struct Count { int32 value; }; }; };'
    definition = f'{"=" * 80}\nIDL: own/msg/Count\n{idl}\n'
    channel = mcap_channel(1, '/a', 'own/msg/Count', definition, language='ros2idl')
    assert read(channel, mcap_message(1, 1, SEVEN))[0][0].message.value == 7


def test_standard_types_stand_in_for_a_broken_or_partial_definition(read):
    records, _ = read(
        mcap_channel(1, '/broken', STRING, '?!'),
        mcap_channel(2, '/partial', 'own/msg/Note', 'std_msgs/String text'),
        mcap_message(1, 1, cdr('one')),
        mcap_message(2, 2, cdr('two')),
    )
    assert (records[0].message.data, records[1].message.text.data) == ('one', 'two')


@pytest.mark.parametrize(
    ('channel', 'problem'),
    [
        (mcap_channel(2, '/bad', 'own/msg/Secret'), 'no definition of own/msg/Secret'),
        (mcap_channel(2, '/bad', 'own/msg/Outer', 'Inner inner'), 'lacks own/msg/Inner'),
        (mcap_channel(2, '/bad', 'Log', '{}', encoding='json'), "encoding is 'json'"),
    ],
    ids=['unknown', 'incomplete', 'json'],
)
def test_undecodable_topic_leaves_the_others(read, channel, problem):
    good = mcap_channel(1, '/good', STRING) + mcap_message(1, 2, cdr('fine'))
    (bad, fine), bag = read(channel, mcap_message(2, 1, SEVEN), good)
    assert (bad.message, fine.message.data) == (None, 'fine')
    assert problem in bag.topics['/bad'].problem
    assert bag.problems == [f'/bad cannot be decoded: {bag.topics["/bad"].problem}']


def test_bad_messages_are_none_and_reported_once(read):
    payloads = [cdr('one'), b'', SEVEN, b'\x28\xb5\x2f\xfd?', cdr('two')]
    messages = [mcap_message(1, time, payload) for time, payload in enumerate(payloads)]
    records, bag = read(mcap_channel(1, 'a', STRING), *messages)
    assert [r.message and r.message.data for r in records] == ['one', None, None, None, 'two']
    assert bag.topics['/a'].problem is None
    assert len(bag.problems) == 1


def test_topic_of_two_types_keeps_the_commoner(read):
    records, bag = read(
        mcap_channel(1, '/a', 'std_msgs/msg/Int32'),
        mcap_channel(2, '/a', STRING),
        mcap_message(1, 1, SEVEN),
        *[mcap_message(2, time, cdr('text')) for time in (2, 3)],
    )
    assert [r.message.data for r in records] == ['text', 'text']
    assert '1 std_msgs/msg/Int32 were skipped' in bag.problems[0]


def test_old_tf_message_reads_as_the_new_one(tmp_path):
    store, name = get_typestore(Stores.ROS1_NOETIC), 'tf/msg/tfMessage'
    store.register(get_types_from_msg('geometry_msgs/TransformStamped[] transforms', name))
    frames = b''.join(struct.pack('<I', 3) + frame for frame in (b'map', b'gps'))
    with Writer(tmp_path / 'tf.bag') as writer:
        connection = writer.add_connection('tf', name, typestore=store)
        writer.write(connection, 1, struct.pack('<I', 1) + bytes(12) + frames + bytes(56))
    (only,), bag = read_all(tmp_path / 'tf.bag')
    assert bag.topics['/tf'].type == 'tf2_msgs/msg/TFMessage'
    assert only.message.transforms[0].child_frame_id == 'gps'
