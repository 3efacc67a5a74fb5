"""Bags made by rosbags' own writers, or byte by byte, for the reader to be tested on."""

import random
import struct

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from ci_fusion_ros.bag._reader import BagReader

STRING = 'std_msgs/msg/String'
TYPES = get_typestore(Stores.ROS2_JAZZY)
KINDS = ['mcap', 'mcap-zstd', 'sqlite', 'sqlite-file', 'sqlite-message', 'ros1', 'bz2', 'lz4']


def text(time, size=0):
    """What the message at `time` says. It is padded with noise, which compression must keep."""
    return f'{time} {random.Random(time).randbytes(size // 2).hex()}'


def topic_at(time):
    return '/odd' if time % 2 else '/even'


def cdr(data):
    return bytes(TYPES.serialize_cdr(TYPES.types[STRING](data), STRING))


def record(path, kind, times, size=0, time_of=int):
    """Records `text(time)` on `topic_at(time)`. Returns the bag's one storage file."""
    if kind in ('ros1', 'bz2', 'lz4'):
        path.mkdir()
        writer = rosbag1.Writer(path / 'recording.bag')
        writer.chunk_threshold = 100_000
        if kind != 'ros1':
            writer.set_compression(writer.CompressionFormat[kind.upper()])
        serialize = TYPES.serialize_ros1
    else:
        storage, _, compression = kind.partition('-')
        plugin = rosbag2.StoragePlugin['MCAP' if storage == 'mcap' else 'SQLITE3']
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.replace('zstd', 'storage').upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        serialize = TYPES.serialize_cdr
    with writer:
        connections = {}
        for time in times:
            topic = topic_at(time)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, STRING, typestore=TYPES)
            message = TYPES.types[STRING](text(time, size))
            writer.write(connections[topic], time_of(time), serialize(message, STRING))
    return next(file for file in path.iterdir() if file.name != 'metadata.yaml')


def read_all(path):
    """Every record of the bag, and the reader."""
    with BagReader(path) as bag:
        return list(bag.messages(bag.topics)), bag


def mcap_record(opcode, *parts):
    content = b''.join(_sized(part.encode()) if isinstance(part, str) else part for part in parts)
    return struct.pack('<BQ', opcode, len(content)) + content


def mcap_channel(key, topic, type_name, definition='', encoding='cdr', language='ros2msg'):
    schema = mcap_record(3, struct.pack('<H', key), type_name, language, definition)
    return schema + mcap_record(4, struct.pack('<HH', key, key), topic, encoding, '')


def mcap_message(channel, time, payload):
    return mcap_record(5, struct.pack('<HIQQ', channel, 0, time, time), payload)


def write_mcap(path, *records):
    """An MCAP file with no chunks, indexes or summary but those in `records`."""
    magic = b'\x89MCAP0\r\n'
    end = mcap_record(15, bytes(4)) + mcap_record(2, bytes(20))
    path.write_bytes(magic + mcap_record(1, 'ros2', '') + b''.join(records) + end + magic)
    return path


def _sized(data):
    return struct.pack('<I', len(data)) + data
