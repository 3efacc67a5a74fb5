"""The compression formats of bags, including streams whose end is missing."""

import bz2
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'

_CODECS: dict[str, tuple[Callable[[bytes], bytes], Callable[[], Any]]] = {
    'bz2': (bz2.decompress, bz2.BZ2Decompressor),
    'lz4': (lz4.frame.decompress, lz4.frame.LZ4FrameDecompressor),
    'zstd': (zstd.decompress, zstd.ZstdDecompressor),
}


def decompress(codec: str, data: bytes, *, whole: bool = True) -> bytes:
    """Decompresses `data`, or as much of it as there is if it is not `whole`."""
    if codec in ('', 'none'):
        return data
    if codec not in _CODECS:
        raise ValueError(f'unknown compression {codec!r}')
    at_once, streaming = _CODECS[codec]
    return at_once(data) if whole else streaming().decompress(data)


def unpack_zstd_file(source: Path, destination: Path) -> bool:
    """Decompresses a file up to any damage in it, and returns whether that was all of it."""
    with zstd.open(source) as packed, destination.open('wb') as unpacked:
        try:
            # `read` would drop the data that it had gathered before an error.
            while data := packed.read1(2**17):
                unpacked.write(data)
        except (EOFError, zstd.ZstdError):
            return False
    return True
