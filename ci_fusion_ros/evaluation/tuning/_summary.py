"""The result of tuning, as text for the terminal and as the new file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...adapters import table
from ...config import edited
from .._alignment import Alignment
from .._result import printable
from .._tables import degrees, number, without_empty_columns
from ._settings import Settings
from ._trials import LEAST_COVERAGE, Score

#: A rise in the held-out RMSE by a smaller share is not called worse.
_WORSE = 0.02
#: A variance that is more times too small than this is corrected even if the error grows.
_OVERCONFIDENT = 2.0

_BLIND = (
    'without --truth, variances were only raised. Residuals cannot show an error that the sources '
    'share, the slow error of a source that is alone, which of two that disagree is wrong, nor '
    'whether the result is more accurate. The covariance may still be too small'
)


class Outcome(NamedTuple):
    settings: Settings
    fitted: Score
    held_out: Score


@dataclass(frozen=True)
class Tuning:
    """`widened` is `after` with the covariance that the held-out errors called for, if they did."""

    before: Outcome
    after: Outcome
    widened: Outcome | None
    #: By how much the variance of the worst source was too small.
    overconfidence: float
    #: Seconds from the start: where the fitted part begins and ends, and where the held-out ends.
    times: tuple[float, float, float]
    has_truth: bool
    align: Alignment | None
    remarks: list[str]

    @property
    def written(self) -> Outcome:
        return self.before if self._is_rejected else self.widened or self.after

    @property
    def _rise(self) -> float:
        """The share by which the held-out error has grown, in the group that fared worst."""
        old, new = self.before.held_out, (self.widened or self.after).held_out
        rises = old.sizes(new.accuracy.rmse) / old.sizes(old.accuracy.rmse)
        return float(rises.max()) - 1 if self.has_truth else 0.0

    @property
    def _is_rejected(self) -> bool:
        """A fit that fails on the held-out part is worth having only to correct a covariance."""
        held = all(each.excess.estimate <= 1 for each in (self.before.fitted, self.before.held_out))
        is_worse = self._rise > _WORSE or (self.widened is not None and self._rise > -_WORSE)
        return is_worse and held and self.overconfidence <= _OVERCONFIDENT

    def __str__(self) -> str:
        changes = [[key, old, _shown(new)] for key, old, new, _ in self._changes()]
        lines = [f'warning: {each}' for each in self._warnings()]
        lines += [f'note: {each}' for each in self._notes()]
        lines += [f'remark: {each}' for each in self.remarks]
        unchanged = 'Nothing was changed.'
        if self._is_rejected:
            unchanged += ' The rows other than `before` show the fit that was turned down.'
        parts = [
            table([['key', 'before', 'after'], *changes], 3) if changes else unchanged,
            self._figures(),
            '\n'.join(lines),
        ]
        return printable('\n\n'.join(filter(None, parts)))

    def file_text(self, title: str) -> str:
        heading = [
            f'Tuned by `ci-fusion tune` on {title}, {"with" if self.has_truth else "without"} '
            'ground truth. A TUNED comment overrides older ones on its key.',
            *(f'WARNING: {each}.' for each in self._warnings()),
            *(f'Note: {each}.' for each in self._notes()),
            '',
        ]
        changes = {
            key: (new, f'TUNED {key.rpartition(".")[2]}, was {old}: {reason}.')
            for key, old, new, reason in self._changes()
        }
        return edited(self.before.settings.file, changes, heading, self._figures())

    def _changes(self) -> Iterator[tuple[str, str, float | list[float], str]]:
        old, new = self.before.settings, self.written.settings
        for key, value in sorted(new.values.items()):
            if new[key] != old[key]:
                yield key, _shown(old[key]), value, '; '.join(new.reasons[key])

    def _figures(self) -> str:
        start, split, end = self.times
        error = 'position' if self.has_truth else 'residual'
        heading = [f'{error} (m)', 'claimed (m)', 'angle (deg)', 'claimed (deg)']
        others = self._other_labels()
        rows = [['part', 'settings', *heading, *others, 'NEES/dof', 'in 95%']]
        outcomes = {'before': self.before, 'after': self.after, 'widened': self.widened}
        parts = f'fitted, {start:.0f}-{split:.0f} s', f'held out, {split:.0f}-{end:.0f} s'
        for held_out, part in enumerate(parts):
            for name, outcome in outcomes.items():
                if outcome:
                    score = outcome.held_out if held_out else outcome.fitted
                    rows.append([part, name, *_cells(score, others)])
        return table(without_empty_columns(rows), 2)

    def _other_labels(self) -> list[str]:
        """A state without a pose is scored in its first few components."""
        score = self.before.fitted
        has_pose = (score.accuracy.position_rmse, score.accuracy.orientation_rmse) != (None, None)
        return [] if has_pose else list(score.accuracy.rmse)[:3]

    def _warnings(self) -> Iterator[str]:
        written = self.written.held_out
        if self._rise > _WORSE:
            verdict = (
                'The old covariance held, so the old values are kept'
                if self._is_rejected
                else 'The new values are written all the same, since a covariance was too small'
            )
            yield f'on the held-out part the error is {self._rise:.0%} larger now. {verdict}'
        elif self._is_rejected:
            yield (
                'on the held-out part the fitted covariance is too small, with no gain in '
                'accuracy. The old covariance held, so the old values are kept'
            )
        for part, score in (('fitted', self.written.fitted), ('held-out', written)):
            if (coverage := score.consistency.coverage) < LEAST_COVERAGE:
                yield (
                    f'on the {part} part only {coverage:.0%} of the '
                    f'{"errors" if self.has_truth else "residuals"} are inside the 95% region; '
                    'look for a fault in frames, stamps or `initial` with `ci-fusion evaluate`'
                )

    def _notes(self) -> Iterator[str]:
        if not self.has_truth:
            yield _BLIND
        if self.written is self.widened:
            yield (
                'the held-out errors were larger than the fit expected, so the file has the '
                'widened settings, whose coverage there is no longer an independent check'
            )
        if self.align:
            yield 'an offset that all sources share is hidden by --align, and so is not covered'


def _cells(score: Score, others: list[str]) -> list[str]:
    accuracy, consistency = score.accuracy, score.consistency
    return [
        number(accuracy.position_rmse),
        number(consistency.claimed_position),
        degrees(accuracy.orientation_rmse),
        degrees(consistency.claimed_orientation),
        *(number(accuracy.rmse.get(label)) for label in others),
        number(consistency.nees),
        f'{consistency.coverage:.1%}',
    ]


def _shown(value: float | list[float] | tuple[float, ...]) -> str:
    return ' '.join(f'{each:g}' for each in np.atleast_1d(value)) or 'unset'
