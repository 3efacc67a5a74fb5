"""The file of `resume_file`: JSON with a format number and a checksum, replaced atomically."""

import json
import os
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..adapters import SavedState
from ..config import Config, inputs_of
from ..core import FusionError
from ..engine import is_sound

#: Keys may be added under one number, but never renamed, removed or given another meaning.
_FORMAT = 1
#: Bytes. The largest state takes a tenth of this.
_LARGEST = 2**30


class StateFile:
    def __init__(self, config: Config, node_name: str) -> None:
        self.path, self._size = Path(config.resume_file), len(config.state)
        with suppress(RuntimeError):  # There is no such user, so the ~ is a letter of the name.
            self.path = self.path.expanduser()
        #: What gives the numbers their meaning. Noise and thresholds may change between runs.
        self._owner = {
            'node': node_name,
            'state': list(config.state),
            'world_frame': config.world_frame,
            'base_frame': config.base_frame,
            'datum': list(config.datum),
            'motion.model': config.motion.model,
            'inputs': {name: [each.topic, each.type] for name, each in inputs_of(config).items()},
        }

    def read(self) -> SavedState | None:
        """None if there is no file. One that cannot be used raises a FusionError."""
        try:
            if not self.path.exists():
                return None
            if not self.path.is_file() or self.path.stat().st_size > _LARGEST:
                raise FusionError('is no file of a saved state')
            return self._parse(json.loads(self.path.read_bytes()))
        except FusionError:
            raise
        except OSError as error:
            raise FusionError(f'cannot be read ({error.strerror})') from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
            raise FusionError('is damaged, or holds no saved state') from None

    def _parse(self, document: Any) -> SavedState:
        if document['format'] != _FORMAT:
            raise FusionError(
                f'has format {document["format"]!r:.20}; this release reads {_FORMAT}'
            )
        if document.pop('checksum') != _checksum(document):
            raise ValueError
        if others := [key for key, x in self._owner.items() if document['owner'][key] != x]:
            raise FusionError(f'is from another configuration, with another {", ".join(others)}')
        saved = SavedState(
            stamp=int(document['stamp']),
            mean=np.array(document['mean'], dtype=float).reshape(self._size),
            covariance=np.array(document['covariance'], dtype=float).reshape(self._size, -1),
            speed=float(document['speed']),
            calibration={name: float(each) for name, each in document['calibration'].items()},
            datum=tuple(map(float, document['datum'])),
            lag=float(document['lag']),
        )
        if not is_sound(saved.covariance, 0.0):
            raise ValueError
        return saved

    def write(self, saved: SavedState) -> None:
        """A power cut leaves the old file or the new one. Raises OSError."""
        document = {
            'format': _FORMAT,
            'owner': self._owner,
            'stamp': saved.stamp,
            'lag': saved.lag,
            'mean': saved.mean.tolist(),
            'covariance': saved.covariance.tolist(),
            'speed': saved.speed,
            'calibration': dict(saved.calibration),
            'datum': list(saved.datum),
        }
        path = Path(os.path.realpath(self.path))
        draft = path.with_name(f'.{path.name}.part')
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open('w', encoding='ascii') as stream:
                json.dump(document | {'checksum': _checksum(document)}, stream)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()

    def set_aside(self) -> Path:
        """Rename a file that was not used, since it may be one of the user's. Raises OSError."""
        if not self.path.is_file():
            raise OSError(0, 'it is no regular file')
        names = (Path(f'{self.path}.unused{number or ""}') for number in count())
        return self.path.rename(next(each for each in names if not os.path.lexists(each)))


def _checksum(document: Any) -> int:
    return zlib.crc32(json.dumps(document, sort_keys=True, allow_nan=False).encode())
