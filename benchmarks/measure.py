"""What every benchmark shares: the figure that it reports, and a side-by-side timer."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measurement beside its baseline. Less is better for both values.

    Attributes:
        work: What was measured.
        baseline: What it was compared with.
        ours: Our value, in `unit`.
        theirs: The baseline's value, in `unit`.
        target: The bound on `ratio`, or None for a figure that is only reported.
        overhead: False if `ratio` is a speed-up, to be at least `target`. True if it is our value
            as a multiple of the baseline's, to be at most `target`.
        valid: False if the answers were wrong, which fails the figure whatever its speed.
        note: Anything else that a reader needs.
    """

    work: str
    baseline: str
    ours: float
    theirs: float
    target: float | None = None
    unit: str = 's'
    overhead: bool = False
    valid: bool = True
    note: str = ''

    @property
    def ratio(self) -> float:
        """The speed-up, or the overhead."""
        return self.ours / self.theirs if self.overhead else self.theirs / self.ours

    @property
    def met(self) -> bool:
        """Whether the answers were right and the ratio is within its target."""
        if self.target is None:
            return self.valid
        within = self.ratio <= self.target if self.overhead else self.ratio >= self.target
        return self.valid and within

    def as_row(self) -> str:
        """A row of a Markdown table."""
        ratio = f'{self.ratio:.2f}x' + ('' if self.overhead else ' faster')
        bound = 'at most' if self.overhead else 'at least'
        target = '' if self.target is None else f'{bound} {self.target:g}x'
        verdict = '' if self.met else ' **missed**'
        values = (_shown(value, self.unit) for value in (self.ours, self.theirs))
        cells = self.work, self.baseline, *values, ratio, target + verdict, self.note
        return f'| {" | ".join(cells)} |'


def _shown(value: float, unit: str) -> str:
    for factor, prefix in ((1e6, 'µ'), (1e3, 'm')):
        if unit == 's' and value * factor < 999.5:
            return f'{value * factor:.3g} {prefix}s'
    return f'{value:.3g} {unit}'


def side_by_side(
    ours: Callable[[], object],
    theirs: Callable[[], object],
    rounds: int = 9,
    clock: Callable[[], float] = time.process_time,
) -> tuple[float, float]:
    """Return the median seconds of each call.

    The calls take turns, so a change in the machine's speed touches both alike. The first round
    warms up and is not counted.
    """
    samples: tuple[list[float], list[float]] = [], []
    for _ in range(rounds + 1):
        for work, seconds in zip((ours, theirs), samples, strict=True):
            start = clock()
            work()
            seconds.append(clock() - start)
    return statistics.median(samples[0][1:]), statistics.median(samples[1][1:])
