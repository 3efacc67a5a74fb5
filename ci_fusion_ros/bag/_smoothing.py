"""What `--smooth` needs beside the engine: room on the disk, and a progress bar."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

from tqdm import tqdm

from ..config import Config
from ..engine import Output, SmoothingEngine
from ._errors import BagError, cause_of

#: Bytes that stay in memory before a temporary file is opened.
_IN_MEMORY = 16 << 20


class _FileShelf:
    """The file has no name, so nothing is read from it but what this process has written."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, data: Any) -> int:
        try:
            place = self._file.seek(0, 2)
            pickle.dump(data, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise BagError(
                f'--smooth cannot write its temporary file ({cause_of(error)}); set TMPDIR to a '
                'folder with more room'
            ) from error
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


@contextmanager
def smoothing_engine(
    config: Config, wanted: bool, *, assume_independent: bool = False
) -> Iterator[SmoothingEngine | None]:
    """For a Pipeline; None unless it is `wanted`."""
    if not wanted:
        yield None
        return
    file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
    try:
        yield SmoothingEngine(config, _FileShelf(file), assume_independent=assume_independent)
    finally:
        with suppress(OSError):  # On a full disk, closing tries to write once more.
            file.close()


def smoothed(engine: SmoothingEngine, *, progress: bool) -> Iterator[tuple[Output, Any]]:
    # None shows it only on a terminal.
    bar = partial(tqdm, disable=None if progress else True, leave=False, unit='part')
    return engine.smoothed(bar)


def smoothing_remark(engine: SmoothingEngine) -> str:
    changed, unchanged = engine.counts
    return f'{changed} of {changed + unchanged} results are smoothed' + (
        "; the others stay the filter's, since a fault was suspected or its bound is narrower"
        if unchanged
        else ''
    )
