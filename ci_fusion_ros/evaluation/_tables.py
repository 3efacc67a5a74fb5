"""The tables that the terminal and the page share. Each begins with its heading row."""

import math

from ..config import POSE, POSITION
from ._agreement import CONFLICT
from ._figures import Figures, SourceSeries
from ._metrics import Consistency
from ._scoring import Series

Rows = list[list[str]]

_NONE = '-'


def main_table(figures: Figures) -> Rows:
    if not figures.truth_components:
        return [['source', 'estimates', 'weight', 'used in']] + [
            [each.name, str(len(each.track)), _weight(each), f'{each.fused_share:.0%}']
            for each in figures.sources
        ]
    heading = ['', 'covariance', 'position (m)', 'claimed (m)', 'NEES/dof', 'bounds', 'in 95%']
    rows = [[*heading, 'weight']]
    rows += [[each.name, *_scores(figures, each), _weight(each)] for each in figures.series]
    return without_empty_columns(rows)


def weight_meaning(figures: Figures) -> str:
    if figures.config.mode == 'snapshot':
        return "A weight is the source's weight in Covariance Intersection; they add up to 1."
    drifting = [each.drifts for each in figures.sources]
    meanings = []
    if not all(drifting):
        meanings.append(
            'A weight is the share of its latest innovation that the result followed, tr(H K) over '
            'the number of rows; under `rule: intersection`, its CI weight. They need not add up.'
        )
    if any(drifting):
        meanings.append("A drifting source's weight is its share of the fused increment.")
    return ' '.join(meanings)


def _scores(figures: Figures, series: Series) -> list[str]:
    accuracy, consistency = series.accuracy, series.consistency
    if accuracy is None:
        return ['not scored', *[_NONE] * 5]
    position = number(accuracy.position_rmse)
    axes = [name for name in POSITION if name in accuracy.rmse]
    if axes and len(axes) < len(set(POSITION).intersection(figures.truth_components)):
        position = f'({" ".join(axes)}) {position}'
    if consistency is None:
        return ['drifting', position, *[_NONE] * 4]
    return [
        _grade(consistency) if figures.tests_covariance else 'untested',
        position,
        number(consistency.claimed_position),
        number(consistency.nees),
        '{:.2f}-{:.2f}'.format(*consistency.nees_bounds),
        f'{consistency.coverage:.1%}',
    ]


def _grade(consistency: Consistency) -> str:
    if consistency.grade == 'overconfident':
        return 'outliers' if consistency.has_outliers else 'overconfident'
    return consistency.grade if consistency.is_safe else 'mixed'


def error_table(figures: Figures) -> Rows:
    """The orientation error, and the relative pose error."""
    span = f'{figures.scoring.interval:g} s'
    rows = [['', 'angle (deg)', 'claimed (deg)', f'RPE {span} (m)', f'RPE {span} (deg)']]
    for each in figures.series:
        accuracy, consistency, relative = each.accuracy, each.consistency, each.relative
        cells = [
            degrees(accuracy.orientation_rmse if accuracy else None),
            degrees(consistency.claimed_orientation if consistency else None),
            number(relative.position_rmse if relative else None),
            degrees(relative.orientation_rmse if relative else None),
        ]
        if set(cells) != {_NONE}:
            rows.append([each.name, *cells])
    return without_empty_columns(rows)


def calibration_table(figures: Figures) -> Rows:
    rows = [
        [name, f'{value:.5g}', f'{deviation:.2g}']
        for name, (value, deviation) in figures.calibration.items()
    ]
    return without_empty_columns([['calibration', 'final value', 'sigma'], *rows])


def component_table(figures: Figures) -> Rows:
    """The RMSE of what is neither position nor orientation, each in its own unit."""
    scored = [(each.name, each.accuracy.rmse) for each in figures.series if each.accuracy]
    labels = dict.fromkeys(label for _, rmse in scored for label in rmse if label not in POSE)
    rows = [[label, *(number(rmse.get(label)) for _, rmse in scored)] for label in labels]
    return without_empty_columns([['RMSE of', *(name for name, _ in scored)], *rows])


def agreement_table(figures: Figures) -> Rows:
    heading = ['pair', 'position (m)', 'angle (deg)', 'median sigmas', f'over {CONFLICT:g} sigmas']
    rows = [
        [
            f'{each.first} / {each.second}',
            number(each.position_rms),
            degrees(each.orientation_rms),
            f'{each.median_sigmas:.2f}',
            f'{each.conflict_share:.1%}',
        ]
        for each in figures.agreements
    ]
    return without_empty_columns([heading, *rows])


def input_table(figures: Figures) -> Rows:
    return [['input', 'received', 'accepted', 'refused']] + [
        [name, *map(str, (health.received, health.accepted, health.refused.total()))]
        for name, health in figures.health.items()
        if name
    ]


def without_empty_columns(rows: Rows) -> Rows:
    """No rows at all, if there is only the heading."""
    columns = [each for each in zip(*rows, strict=True) if set(each[1:]) - {_NONE}]
    return [list(row) for row in zip(*columns, strict=True)]


def _weight(series: Series) -> str:
    return f'{series.mean_weight:.3f}' if isinstance(series, SourceSeries) else _NONE


def number(value: float | None) -> str:
    return _NONE if value is None else f'{value:#.3g}'.rstrip('.')


def degrees(angle: float | None) -> str:
    return number(None if angle is None else math.degrees(angle))
