"""The tables that the terminal and the page share. Each begins with its heading row."""

import math

from ..config import POSE, POSITION
from ._agreement import CONFLICT
from ._figures import Figures, Series, SourceSeries
from ._metrics import Accuracy

Rows = list[list[str]]

_NONE = '-'


def main_table(figures: Figures) -> Rows:
    if not figures.truth_components:
        return [['source', 'estimates', 'weight', 'used in']] + [
            [each.name, str(len(each.moments)), _weight(each), f'{each.fused_share:.0%}']
            for each in figures.sources
        ]
    heading = ['', 'covariance', 'position (m)', 'angle (deg)', 'NEES/dof', 'bounds', 'in 95%']
    rows = [[*heading, 'weight']]
    rows += [[each.name, *_accuracy(figures, each), _weight(each)] for each in figures.series]
    return _without_empty_columns(rows)


def _accuracy(figures: Figures, series: Series) -> list[str]:
    if (accuracy := series.accuracy) is None:
        return ['not scored', *[_NONE] * 5]
    position = _number(accuracy.position_rmse)
    axes = [name for name in POSITION if name in accuracy.rmse]
    if axes and len(axes) < len(set(POSITION).intersection(figures.truth_components)):
        position = f'({" ".join(axes)}) {position}'
    return [
        _honesty(accuracy),
        position,
        _degrees(accuracy.orientation_rmse),
        _number(accuracy.nees),
        '{:.2f}-{:.2f}'.format(*accuracy.nees_bounds),
        f'{accuracy.coverage:.1%}',
    ]


def _honesty(accuracy: Accuracy) -> str:
    if accuracy.consistency == 'overconfident':
        return 'outliers' if accuracy.has_outliers else 'overconfident'
    return accuracy.consistency if accuracy.is_safe else 'mixed'


def component_table(figures: Figures) -> Rows:
    """The RMSE of what is neither position nor orientation, each in its own unit."""
    scored = [(each.name, each.accuracy.rmse) for each in figures.series if each.accuracy]
    labels = dict.fromkeys(label for _, rmse in scored for label in rmse if label not in POSE)
    rows = [[label, *(_number(rmse.get(label)) for _, rmse in scored)] for label in labels]
    return _without_empty_columns([['RMSE of', *(name for name, _ in scored)], *rows])


def agreement_table(figures: Figures) -> Rows:
    heading = ['pair', 'position (m)', 'angle (deg)', 'median sigmas', f'over {CONFLICT:g} sigmas']
    rows = [
        [
            f'{each.first} / {each.second}',
            _number(each.position_rms),
            _degrees(each.orientation_rms),
            f'{each.median_sigmas:.2f}',
            f'{each.conflict_share:.1%}',
        ]
        for each in figures.agreements
    ]
    return _without_empty_columns([heading, *rows])


def input_table(figures: Figures) -> Rows:
    return [['input', 'received', 'accepted', 'refused']] + [
        [name, *map(str, (health.received, health.accepted, health.refused.total()))]
        for name, health in figures.health.items()
        if name
    ]


def _without_empty_columns(rows: Rows) -> Rows:
    """No rows at all, if there is only the heading."""
    columns = [each for each in zip(*rows, strict=True) if set(each[1:]) - {_NONE}]
    return [list(row) for row in zip(*columns, strict=True)]


def _weight(series: Series) -> str:
    return f'{series.mean_weight:.3f}' if isinstance(series, SourceSeries) else _NONE


def _number(value: float | None) -> str:
    return _NONE if value is None else f'{value:#.3g}'.rstrip('.')


def _degrees(angle: float | None) -> str:
    return _number(None if angle is None else math.degrees(angle))
