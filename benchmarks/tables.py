"""Markdown tables of results, printed row by row."""

from collections.abc import Iterable, Sequence

#: The cells of a row, and whether it meets its target; None if it has none.
Row = tuple[Sequence[str], bool | None]


def print_table(header: Sequence[str], rows: Iterable[Row]) -> int:
    """The verdict goes in the last column. Returns the number of missed targets."""
    print(f'| {" | ".join(header)} |\n' + '|---' * len(header) + '|')
    missed = 0
    for cells, met in rows:
        verdict = '' if met is None else 'met' if met else '**missed**'
        print(f'| {" | ".join((*cells, verdict))} |', flush=True)
        missed += met is not None and not met
    return missed
