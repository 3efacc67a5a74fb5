"""Where each message type keeps its values.

A new type is a file here with a `Reader`, and a line in the configuration's `MESSAGE_TYPES`.
"""

from importlib import import_module

from ...config import MotionConfig, SourceConfig, names
from .._measurement import ReaderContext
from ._anchors import AnchorSource
from ._estimate import EstimateSource
from ._fields import check_path, fields_in, readings_in, stamp_in
from ._mapped import MappedSource
from ._reader import MAX_POSITION, MessageReader, RawPose, RawTwist


def make_reader(context: ReaderContext, settings: SourceConfig | MotionConfig) -> MessageReader:
    module = import_module(f'._{names.MESSAGE_TYPES[settings.type].family}', __package__)
    reader: MessageReader = module.Reader(context, settings)
    return reader
