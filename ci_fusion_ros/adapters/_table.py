"""Text tables for the terminal."""

from collections.abc import Sequence


def table(rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Align the first columns to the left, and the numbers after them to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return '\n'.join(
        '  '.join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
