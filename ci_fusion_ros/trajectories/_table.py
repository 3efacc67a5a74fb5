"""Text as rows of cells, however an editor, a spreadsheet or a logger has saved it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..config import decode_text
from ._file import TrajectoryError

#: The shape of a table is judged by so many rows, spread over the file.
_SAMPLE = 200
_INVISIBLE = re.compile('[\ufeff\u200b]')
_QUOTES = re.compile('["\']')
_QUOTED_DECIMAL = re.compile(r'"\s*([-+]?\d*),(\d+(?:[eE][-+]?\d+)?)\s*"')
_QUOTED_THOUSANDS = re.compile(r'"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"')
_NO_VALUE = frozenset(('', '-', 'na', 'n/a', 'null', 'none'))


class Table:
    """The lines above the first row of numbers are its `preamble`."""

    def __init__(self, path: Path, fewest_columns: int = 3) -> None:
        try:
            text = _INVISIBLE.sub('', decode_text(path.read_bytes()))
        except OSError as error:
            raise TrajectoryError(path, None, f'{error.strerror}; check the path') from None
        self.path, self._lines = path, re.split(r'\r{0,2}\n|\r', text)
        rows = (n for n, line in enumerate(self._lines) if _is_row(line, fewest_columns))
        self._first = next(rows, len(self._lines))
        #: By line number, without the marks of a comment.
        self.preamble = {
            number: line.strip(' ').lstrip('#%/').replace('#', ' ')
            for number, line in enumerate(self._lines[: self._first], 1)
            if re.search(r'\w', line)
        }
        body = [line for _, line in self.body()]
        self._sample = body[:: len(body) // _SAMPLE + 1]
        whole = [line for line in self._sample if all(trimmed(fields(line)))] or self._sample
        counts = Counter(len(values(line)) for line in whole)
        #: How many values a row has; 0 without any row.
        self.width = max(counts, key=counts.__getitem__, default=0)
        #: The same, counting the columns that are left empty.
        self.spread = max((len(trimmed(fields(line))) for line in self._sample), default=0)
        self.has_indent = any(not fields(line)[0] for line in whole)
        self.first_line = self._first + 1
        self.has_commas = any(_delimiter(line) == ',' for line in self._sample)
        self.has_points = any('.' in line for line in self._sample)

    def body(self) -> Iterator[tuple[int, str]]:
        headings = {line for line in self._lines[: self._first] if re.search('[a-zA-Z]', line)}
        for number, line in enumerate(self._lines[self._first :], self._first + 1):
            content = line.partition('#')[0]
            if content.strip(' \t\f\v,;|"\'') and not content.isspace() and line not in headings:
                yield number, content

    def sample(self, width: int) -> list[list[str]]:
        return [cells for line in self._sample if (cells := _cells(line, width))]

    def rows(self, width: int, remedy: str) -> Iterator[tuple[int, list[str]]]:
        """Each line's number, and its `width` cells."""
        for number, line in self.body():
            if (cells := _cells(line, width)) is None:
                text = f'expected {width} values, found {len(values(line))}; {remedy}'
                raise TrajectoryError(self.path, number, text)
            yield number, cells


def is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def is_blank(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def trimmed(cells: Sequence[str]) -> list[str]:
    kept = list(cells)
    while kept and not kept[-1]:
        kept.pop()
    return kept


def values(line: str) -> list[str]:
    """The cells that are not empty. Commas are decimal marks if others part the line."""
    line = _QUOTES.sub('', _with_points(line))
    cells = line.replace(';', ' ').replace('|', ' ').split()
    if ',' not in line:
        return cells
    if _has_decimal_commas(cells):
        return [cell.replace(',', '.') for cell in cells]
    return ' '.join(cells).replace(',', ' ').split()


def fields(line: str) -> list[str]:
    """The cells between the line's delimiters, empty ones too."""
    line = _with_points(line)
    if not (delimiter := _delimiter(line)):
        return values(line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return values(line)
    return [cell.strip().strip('"\'').replace(',', '.') for cell in cells]


def _delimiter(line: str) -> str:
    mark = next((mark for mark in ';|\t,' if line.count(mark) > 1), '')
    return '' if mark == ',' and _has_decimal_commas(_QUOTES.sub('', line).split()) else mark


def _has_decimal_commas(cells: list[str]) -> bool:
    return len(cells) > 2 and all(
        each.count(',') <= 1 and each == each.strip(',') for each in cells
    )


def _with_points(line: str) -> str:
    """A quoted comma is a decimal mark, unless it groups thousands beside decimal points."""
    if '"' not in line:
        return line
    if '.' in line:
        line = _QUOTED_THOUSANDS.sub(lambda match: match[0].replace(',', ''), line)
    return _QUOTED_DECIMAL.sub(r'\1.\2', line)


def _cells(line: str, width: int) -> list[str] | None:
    if len(cells := values(line)) == width:
        return cells
    cells = fields(line)
    return cells[:width] if len(cells) >= width and not any(cells[width:]) else None


def _is_row(line: str, fewest: int) -> bool:
    """A title may hold some numbers, and a row some words or empty cells."""
    line = line.partition('#')[0]
    cells = [cell for cell in values(line) if not is_blank(cell)]
    count = sum(map(is_number, cells))
    if count == len(cells):
        return (count > 0 and len(fields(line)) >= fewest) or count >= fewest
    return count > 4 and 2 * count > len(cells)
