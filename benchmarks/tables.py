"""What the accuracy benchmarks share: their command line, and Markdown tables of results."""

import argparse
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

#: The folder of recordings, which lies beside the checkout.
DATA = Path(__file__).resolve().parents[2] / 'shared' / 'data'

#: The cells of a row, and whether it meets its target; None if it has none.
Row = tuple[Sequence[str], bool | None]


def chooser(
    module: str, description: str | None, cases: Collection[str]
) -> argparse.ArgumentParser:
    """A parser whose `names` are the chosen cases; none stands for all."""

    def known(name: str) -> str:
        if name not in cases:
            raise argparse.ArgumentTypeError(f'there is no {name}; choose from {", ".join(cases)}')
        return name

    prog = f'python -m benchmarks.{module}'.rstrip('.')
    parser = argparse.ArgumentParser(prog=prog, description=description)
    parser.add_argument('names', nargs='*', type=known, metavar='NAME', help=', '.join(cases))
    return parser


def parse_with_data(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Add the option --data, which must name the folder of recordings, and parse."""
    parser.add_argument('--data', type=Path, default=DATA, help='the folder that holds recordings/')
    options = parser.parse_args()
    if not (options.data / 'recordings').is_dir():
        parser.error(f'{options.data} holds no recordings; give --data')
    return options


def print_table(header: Sequence[str], rows: Iterable[Row]) -> int:
    """Print row by row, with a last column for the verdict. Returns the number of misses."""
    header = [*header, 'Target']
    print(f'\n| {" | ".join(header)} |\n' + '|---' * len(header) + '|')
    missed = 0
    for cells, met in rows:
        verdict = '' if met is None else 'met' if met else '**missed**'
        print(f'| {" | ".join((*cells, verdict))} |', flush=True)
        missed += met is not None and not met
    return missed
