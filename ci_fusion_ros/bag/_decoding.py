"""From a channel's description to the function that decodes its messages."""

import re
from functools import cache
from typing import Any

from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..config import names
from ._compression import ZSTD_MAGIC, decompress
from ._definitions import Definitions
from ._errors import BagError, cause_of
from ._records import Decoder
from ._storage import Channel
from ._types import known_types, nested_types, with_quick_lookup

_RENAMED = {'tf/msg/tfMessage': 'tf2_msgs/msg/TFMessage'}


def ros2_type_name(name: str) -> str:
    """'nav_msgs/Odometry', as ROS 1 and early ROS 2 have it, becomes 'nav_msgs/msg/Odometry'."""
    if name.count('/') == 1:
        name = name.replace('/', '/msg/')
    return _RENAMED.get(name, name)


def make_decoder(channel: Channel, definitions: Definitions) -> Decoder:
    """Each decoder has types of its own, so two versions of a message can share a bag."""
    if channel.encoding not in ('cdr', 'ros1'):
        return _refusing(f'its encoding is {channel.encoding!r}; convert it to CDR')
    name = ros2_type_name(channel.type)
    try:
        types = _recorded_types(name, channel) or definitions.of(name, channel.encoding)
        store = _typestore(name, types, channel.encoding)
    except BagError:
        raise
    except Exception as error:  # rosbags' parsers raise many kinds.
        return _fall_back(name, channel, cause_of(error), definitions)

    def decode_ros1(payload: bytes) -> Any:
        return store.deserialize_ros1(payload, name)

    def decode_cdr(payload: bytes) -> Any:
        # No CDR starts like this, so compressed messages are known without the bag's metadata.
        if payload.startswith(ZSTD_MAGIC):
            payload = decompress('zstd', payload)
        try:
            return store.deserialize_cdr(payload, name)
        except Exception:
            if channel.definition or name != names.RANGE_TYPE:
                raise
            return _humble_types().deserialize_cdr(payload, name)  # It has no variance there.

    return Decoder(decode_ros1 if channel.encoding == 'ros1' else decode_cdr)


@cache
def _humble_types() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)


def _fall_back(name: str, channel: Channel, cause: str, definitions: Definitions) -> Decoder:
    if not channel.definition:
        return _refusing(
            f'the bag has no definition of {name or "its type"}; '
            'name its .msg file in `message_definitions`, or to `init` with --msg; or record or '
            'convert it with rosbag2 from Jazzy or later'
        )
    decoder = make_decoder(channel._replace(definition=''), definitions)
    if decoder.problem:
        return _refusing(f'the definition of {name} in the bag cannot be used ({cause})')
    return decoder


def _refusing(problem: str) -> Decoder:
    def refuse(_: bytes) -> None:
        raise ValueError(problem)

    return Decoder(refuse, problem)


def _recorded_types(name: str, channel: Channel) -> Typesdict:
    if not channel.definition:
        return {}
    if not channel.definition_format.endswith('idl'):
        return get_types_from_msg(channel.definition, name)
    types: Typesdict = {}
    for text in re.split(r'^={80}\nIDL: .*\n', channel.definition, flags=re.MULTILINE):
        if text.strip():
            types.update(get_types_from_idl(text))
    return types


def _typestore(name: str, recorded: Typesdict, encoding: str) -> Typestore:
    """`name` and the types inside it: as recorded, and else as this package knows them."""
    store = get_typestore(Stores.EMPTY)
    types: Typesdict = {}
    needed = [name]
    while needed:
        current = needed.pop()
        if current in types or current in store.fielddefs:
            continue
        source = recorded if current in recorded else _standard_types(encoding)
        if current not in source:
            raise LookupError(f'it lacks {current}')
        types[current] = source[current]
        needed.extend(nested_types(types[current][1]))
    store.register(types)
    return with_quick_lookup(store)


def _standard_types(encoding: str) -> Typesdict:
    return (get_typestore(Stores.ROS1_NOETIC) if encoding == 'ros1' else known_types()).fielddefs
