"""An evaluation, as text and as JSON."""

import math
from dataclasses import dataclass
from typing import Any

from ..adapters import LEVEL_NAMES, InputHealth, StatusTally, table
from ..engine import ErrorModel
from ..geometry import Transform, so3
from ._agreement import Agreement
from ._alignment import scale_of
from ._comparison import Comparison
from ._faults import Fault
from ._figures import Figures, SourceSeries
from ._finding import Finding
from ._metrics import Accuracy, Consistency, spread_of
from ._relative_error import RelativeError
from ._scoring import Series
from ._tables import (
    agreement_table,
    calibration_table,
    component_table,
    error_model_table,
    error_table,
    main_table,
    offset_table,
    weight_meaning,
)

#: Keys may be added under one number, but never renamed, removed or given another meaning.
#: That is why they are spelt out here, and not taken from the names of attributes.
_FORMAT = 1


@dataclass(frozen=True)
class Evaluation:
    figures: Figures
    verdict: list[Finding]

    def __str__(self) -> str:
        figures = self.figures
        if figures.truth_components:
            tables = [table(main_table(figures), 2), table(error_table(figures), 1)]
        else:
            tables = [table(main_table(figures), 1), table(agreement_table(figures), 1)]
        others = component_table, calibration_table, error_model_table, offset_table
        tables += [table(each(figures), 1) for each in others]
        lines = [f'{each.level}: {each.text}' for each in self.verdict]
        lines += [f'status: {figures.integrity.tally}'] if figures.integrity else []
        lines += [f'weight: {weight_meaning(figures)}']
        lines += [f'remark: {remark}' for remark in figures.remarks]
        return printable('\n\n'.join(filter(None, [*tables, '\n'.join(lines)])))

    def to_json(self) -> dict[str, Any]:
        figures = self.figures
        document = {
            'format': _FORMAT,
            'title': figures.title,
            'state': figures.config.state,
            'mode': figures.config.mode,
            'duration': figures.timeline.duration,
            'skip': figures.scoring.skip,
            'align': figures.scoring.align,
            'rpe_interval': figures.scoring.interval,
            'clock_resets': figures.clock_resets,
            'truth_components': figures.truth_components,
            'verdict': [
                {'level': each.level, 'code': each.code, 'subject': each.subject, 'text': each.text}
                for each in self.verdict
            ],
            'ci': _series(figures.ci),
            'independent': figures.independent and _series(figures.independent),
            'sources': {each.name: _source(each) for each in figures.sources},
            'comparisons': {
                each.name: _comparison(each.comparison)
                for each in figures.sources
                if each.comparison
            },
            'agreement': [_agreement(each) for each in figures.agreements],
            'calibration': {
                name: {'value': value, 'deviation': deviation}
                for name, (value, deviation) in figures.calibration.items()
            },
            'error_models': {name: _error_model(x) for name, x in figures.error_models.items()},
            'time_offsets': {
                name: {'seconds': x.seconds, 'deviation': x.deviation, 'reference': x.reference}
                for name, x in figures.offsets.items()
            },
            'status': figures.integrity and _status(figures.integrity.tally),
            'inputs': {name: _input(health) for name, health in figures.health.items() if name},
            'faults': [_fault(each) for each in figures.faults],
            'outages': [
                {'input': each.input, 'span': (each.start, each.end)} for each in figures.outages
            ],
            'remarks': figures.remarks,
        }
        return _strict(document)


def printable(text: str) -> str:
    """Names from a bag may hold control characters, on which a terminal would act."""
    return ''.join(each if each.isprintable() or each == '\n' else '\ufffd' for each in text)


def _series(series: Series) -> dict[str, Any]:
    return {
        'estimates': len(series.track),
        'accuracy': series.accuracy and _accuracy(series.accuracy, series.consistency),
        'residuals': {
            label: dict(zip(('mean', 'rms', 'median', 'max'), spread_of(column), strict=True))
            for label, column in series.errors.columns.items()
        },
        'relative_error': series.relative and _relative_error(series.relative),
        'alignment': series.alignment
        and {'method': series.alignment, 'runs': [_frame(each) for each in series.track.frames]},
    }


def _frame(frame: Transform) -> dict[str, Any]:
    pose = {'xyz': frame.translation.tolist(), 'rpy': so3.to_euler(frame.rotation)}
    return pose | {'scale': scale_of(frame)}


def _source(series: SourceSeries) -> dict[str, Any]:
    return _series(series) | {
        'source': series.source,
        'sender': series.sender,
        'drifting': series.drifts,
        'anchors': {name: place.tolist() for name, place in series.track.anchors().items()},
        'mean_weight': series.mean_weight,
        'fused_share': series.fused_share,
        'covariance_scale': series.covariance_scale,
        'suggested_covariance_scale': series.suggested_scale,
    }


def _comparison(comparison: Comparison) -> dict[str, Any]:
    return {
        'position_rmse': comparison.source_rmse,
        'ci_position_rmse': comparison.ci_rmse,
        'axes': comparison.axes,
        'alignment': comparison.alignment,
        'share': comparison.share,
    }


def _accuracy(accuracy: Accuracy, consistency: Consistency | None) -> dict[str, Any]:
    return {
        'samples': accuracy.samples,
        'effective_samples': consistency and consistency.effective_samples,
        'position_rmse': accuracy.position_rmse,
        'orientation_rmse': accuracy.orientation_rmse,
        'position_median': accuracy.position and accuracy.position.median,
        'position_max': accuracy.position and accuracy.position.largest,
        'orientation_median': accuracy.orientation and accuracy.orientation.median,
        'orientation_max': accuracy.orientation and accuracy.orientation.largest,
        'component_rmse': accuracy.rmse,
        'claimed_position_rmse': consistency and consistency.claimed_position,
        'claimed_orientation_rmse': consistency and consistency.claimed_orientation,
        'claimed_component_rmse': consistency and consistency.claimed,
        'nees_per_dof': consistency and consistency.nees,
        'nees_per_dof_bounds': consistency and consistency.nees_bounds,
        'coverage_95': consistency and consistency.coverage,
        'consistency': consistency and consistency.grade,
        'overconfident_components': consistency.overconfident_in if consistency else {},
    }


def _relative_error(error: RelativeError) -> dict[str, Any]:
    return {
        'pairs': error.pairs,
        'position_rmse': error.position_rmse,
        'position_median': error.position_median,
        'orientation_rmse': error.orientation_rmse,
    }


def _agreement(agreement: Agreement) -> dict[str, Any]:
    return {
        'sources': [agreement.first, agreement.second],
        'samples': agreement.samples,
        'position_rms': agreement.position_rms,
        'orientation_rms': agreement.orientation_rms,
        'median_sigmas': agreement.median_sigmas,
        'share_over_3_sigmas': agreement.conflict_share,
    }


def _error_model(model: ErrorModel) -> dict[str, Any]:
    return {
        'white_share': model.white_share,
        'process_share': model.process_share,
        'persistent_share': model.persistent_share,
    }


def _status(tally: StatusTally) -> dict[str, Any]:
    names = {level: name.lower() for level, name in LEVEL_NAMES.items()}
    return {
        'shares': {name: tally.share(tally.levels[level]) for level, name in names.items()},
        'reasons': {name: tally.reason(x) for x, name in names.items() if tally.reason(x)},
        'at_fault': {name: tally.share(time) for name, time in tally.inputs.items()},
    }


def _input(health: InputHealth) -> dict[str, Any]:
    return {
        'received': health.received,
        'accepted': health.accepted,
        'refused': health.refused,
        'warnings': health.warnings,
        'reasons': health.reasons,
    }


def _fault(fault: Fault) -> dict[str, Any]:
    keys = 'input', 'kind', 'cause', 'count', 'reason', 'span'
    return dict(zip(keys, fault, strict=True))


def _strict(value: Any) -> Any:
    """A copy in JSON's own types, which have no infinity."""
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
