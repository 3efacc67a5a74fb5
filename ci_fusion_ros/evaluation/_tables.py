"""The tables that the terminal and the page share. Each begins with its heading row."""

import math
from collections.abc import Callable

from ..adapters import LEVEL_NAMES, describe_model
from ..config import ORIENTATION, POSITION, TURN_RATE, VELOCITY
from ..engine import ErrorModel
from ._agreement import CONFLICT
from ._figures import Figures, SourceSeries
from ._metrics import Consistency, Spread, rms, spread_of
from ._scoring import Series

Rows = list[list[str]]

_NONE = '-'
_UNITS = {
    name: unit
    for group, unit in (
        (POSITION, 'm'),
        (ORIENTATION, 'deg'),
        (VELOCITY, 'm/s'),
        (TURN_RATE, 'rad/s'),
    )
    for name in group
}


def main_table(figures: Figures) -> Rows:
    if not figures.truth_components:
        return [['source', 'estimates', 'weight', 'used in']] + [
            [each.name, str(len(each.track)), _weight(each), f'{each.fused_share:.0%}']
            for each in figures.sources
        ]
    heading = ['', 'covariance', 'position (m)', 'median', 'max', 'claimed (m)']
    rows = [[*heading, 'NEES/dof', 'bounds', 'in 95%', 'weight']]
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
        return ['not scored', *[_NONE] * 7]
    position = number(accuracy.position_rmse)
    axes = [name for name in POSITION if name in accuracy.rmse]
    if axes and len(axes) < len(set(POSITION).intersection(figures.truth_components)):
        position = f'({" ".join(axes)}) {position}'
    errors = position, *_median_and_max(accuracy.position, number)
    if consistency is None:
        return ['drifting', *errors, *[_NONE] * 4]
    return [
        _grade(consistency) if figures.tests_covariance else 'untested',
        *errors,
        number(consistency.claimed_position),
        number(consistency.nees),
        '{:.2f}-{:.2f}'.format(*consistency.nees_bounds),
        f'{consistency.coverage:.1%}',
    ]


def _median_and_max(spread: Spread | None, shown: Callable[[float], str]) -> list[str]:
    return [shown(spread.median), shown(spread.largest)] if spread else [_NONE, _NONE]


def _grade(consistency: Consistency) -> str:
    if consistency.grade == 'overconfident':
        return 'outliers' if consistency.has_outliers else 'overconfident'
    return consistency.grade if consistency.is_safe else 'mixed'


def error_table(figures: Figures) -> Rows:
    """The orientation error, and the relative pose error."""
    span = f'{figures.scoring.interval:g} s'
    rows = [
        [
            '',
            'angle (deg)',
            'median',
            'max',
            'claimed (deg)',
            f'RPE {span} (m)',
            f'RPE {span} (deg)',
        ]
    ]
    for each in figures.series:
        accuracy, consistency, relative = each.accuracy, each.consistency, each.relative
        cells = [
            degrees(accuracy.orientation_rmse if accuracy else None),
            *_median_and_max(accuracy.orientation if accuracy else None, degrees),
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


def error_model_table(figures: Figures) -> Rows:
    rows = [['error of', *(key.replace('_', ' ') for key in ErrorModel._fields)]]
    for name, model in figures.error_models.items():
        if shares := describe_model(model):
            rows.append([name, *(shares.get(key, _NONE) for key in ErrorModel._fields)])
    return without_empty_columns(rows)


def offset_table(figures: Figures) -> Rows:
    rows = [
        [name, reference, f'{seconds:+.3f}', f'{deviation:.3f}']
        for name, (seconds, deviation, reference) in figures.offsets.items()
    ]
    return without_empty_columns([['stamps of', 'beside', 'to add (s)', 'sigma'], *rows])


def status_table(figures: Figures) -> Rows:
    if figures.integrity is None:
        return []
    tally = figures.integrity.tally
    rows = [['status', 'reason of the longest spell', 'share of time']]
    for level, name in LEVEL_NAMES.items():
        rows.append([name, tally.reason(level) or _NONE, f'{tally.share(tally.levels[level]):.1%}'])
    for name, time in tally.inputs.most_common():
        rows.append([f'{name} at fault', _NONE, f'{tally.share(time):.1%}'])
    return without_empty_columns(rows)


def component_table(figures: Figures) -> Rows:
    """The RMS error by axis; without a truth, the RMS departure from the fused result."""
    scored = [each for each in figures.compared_series if each.errors.columns]
    rows = [['RMSE of' if figures.truth_components else 'RMS from CI', *(e.name for e in scored)]]
    for label in dict.fromkeys(label for each in scored for label in each.errors.columns):
        columns = (each.errors.columns.get(label) for each in scored)
        cells = (number(each and unit_factor(label) * rms(each.errors)) for each in columns)
        rows.append([with_unit(label), *cells])
    return without_empty_columns(rows)


def residual_table(series: Series) -> Rows:
    rows = [['', 'mean', 'RMS', 'median size', 'max size']]
    for label, column in series.errors.columns.items():
        spread = spread_of(column)
        if abs(spread.mean) < 1e-9 * spread.rms:  # The round-off of an alignment.
            spread = spread._replace(mean=0.0)
        rows.append([with_unit(label), *(number(unit_factor(label) * each) for each in spread)])
    return rows


def comparison_table(figures: Figures) -> Rows:
    rows = [['source', 'its error (m)', "CI's error (m)", 'axes', 'share of results', 'aligned']]
    for each in figures.sources:
        if found := each.comparison:
            errors = number(found.source_rmse), number(found.ci_rmse)
            terms = ' '.join(found.axes), f'{found.share:.0%}', found.alignment or _NONE
            rows.append([each.name, *errors, *terms])
    return without_empty_columns(rows)


def with_unit(label: str) -> str:
    return f'{label} ({_UNITS[label]})' if label in _UNITS else label


def unit_factor(label: str) -> float:
    """From SI to the unit that is shown."""
    return math.degrees(1) if label in ORIENTATION else 1.0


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
