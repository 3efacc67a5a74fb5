"""Which files make up the bag at a path."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ._errors import BagError, cause_of

METADATA = 'metadata.yaml'

_ROS1_SUFFIXES = ('.bag', '.bag.active')
_SUFFIXES = ('.mcap', '.db3', '.mcap.zstd', '.db3.zstd', *_ROS1_SUFFIXES)


class Layout(NamedTuple):
    """A bag's files in order, and the number of messages that its metadata promises, or 0."""

    parts: list[Path]
    message_count: int = 0


def find_layout(path: Path, report: Callable[[str], None]) -> Layout:
    """Takes a bag's folder, its metadata or one file. The metadata only says which files count."""
    if not path.exists():
        raise BagError(f'{path} does not exist; give the folder or the file of a bag')
    if path.is_file() and path.name != METADATA:
        return Layout([path])
    folder = path.parent if path.is_file() else path
    if not folder.is_dir():
        raise BagError(f'{path} is neither a file nor a folder; save the bag to a file first')

    present = _storage_files(folder)
    if not present:
        inner = next(iter(sorted(folder.glob(f'*/{METADATA}'))), None)
        remedy = f'did you mean {inner.parent}?' if inner else 'give the folder or file of a bag'
        raise BagError(f'{folder} holds no .mcap, .db3 or .bag file; {remedy}')

    try:
        listed, message_count = read_metadata(folder)
    except BagError as error:
        if not all(name.endswith(_ROS1_SUFFIXES) for name in present):
            report(f'{error}; every storage file in the folder was read')
        _report_gaps(present, report)
        return Layout(list(present.values()))

    parts = [file for name, file in present.items() if name in listed]
    if not parts:
        report(f'no file that {METADATA} lists is there; those that are there were read instead')
        return Layout(list(present.values()), message_count)
    for name in listed:
        if name not in present:
            report(f'{name} is missing; the other files were read')
    for name, file in present.items():
        if name not in listed:
            report(f'{file.name} is not listed in {METADATA} and was skipped; name it to read it')
    return Layout(parts, message_count)


def read_metadata(folder: Path) -> tuple[list[str], int]:
    """The names of the storage files, less any .zstd, and the number of messages."""
    with _metadata(folder) as information:
        # Older versions put the folder's name at the time of recording in front.
        names = [re.split(r'[/\\]', path)[-1] for path in information['relative_file_paths']]
        return [name.removesuffix('.zstd') for name in names], int(information['message_count'])


def read_provenance(folder: Path) -> tuple[str, list[str]]:
    """The ROS distribution or the library that wrote a bag, and the bag's topics."""
    with _metadata(folder) as information:
        topics = information['topics_with_message_count']
        return information['ros_distro'], [str(each['topic_metadata']['name']) for each in topics]


@contextmanager
def _metadata(folder: Path) -> Iterator[Any]:
    """What the caller fails to find in it is a BagError too."""
    try:
        # Every value stays text, so no odd date or tag elsewhere in the file can get in the way.
        document = yaml.load((folder / METADATA).read_bytes(), yaml.BaseLoader)
        yield document['rosbag2_bagfile_information']
    except OSError as error:
        raise BagError(f'{METADATA} cannot be read ({cause_of(error)})') from error
    except (yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise BagError(f'{METADATA} is incomplete or malformed') from error


def _storage_files(folder: Path) -> dict[str, Path]:
    """Maps names, less any .zstd, to files, in natural order: _2 comes before _10."""
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir(), key=_natural_key):
        if file.name.endswith(_SUFFIXES) and not file.name.startswith('._') and file.is_file():
            # Playing a compressed bag, or a power loss while compressing one, leaves both forms.
            files.setdefault(file.name.removesuffix('.zstd'), file)
    return files


def _natural_key(file: Path) -> list[str | int]:
    pieces = re.split(r'([0-9]+)', file.name)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _report_gaps(names: Iterable[str], report: Callable[[str], None]) -> None:
    previous = None
    for name in names:
        part = re.fullmatch(r'(.*)_([0-9]+)\.[a-z3.]+', name)
        if part and previous and part[1] == previous[1] and int(part[2]) > int(previous[2]) + 1:
            report(f'a file is missing between {previous[0]} and {name}; the others were read')
        previous = part
