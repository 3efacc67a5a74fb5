"""The report as one page that needs no network and no script."""

from collections.abc import Sequence
from pathlib import Path
from string import Template

import numpy as np

from ..config import ORIENTATION, POSITION, TURN_RATE, VELOCITY
from . import _markup as markup
from . import _tables as tables
from ._charts import distance_chart, error_chart, weight_chart
from ._figures import Figures, SourceSeries
from ._finding import Finding
from ._residuals import Column
from ._result import Evaluation
from ._scoring import Series
from ._track_section import track_section

_CI_COLOUR, _INDEPENDENT_COLOUR = '#0b63c5', '#d1403a'
#: Only as many sources as there are colours are drawn. The tables have all.
_SOURCE_COLOURS = ('#e69f00', '#009e73', '#b565a7', '#4fb3d9', '#8c6239', '#7b8794')
_MOST_COMPONENTS = 12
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


def render(evaluation: Evaluation) -> str:
    figures = evaluation.figures
    sources = list(zip(_drawn_sources(figures), _SOURCE_COLOURS, strict=False))
    shown: list[tuple[Series, str]] = [(figures.ci, _CI_COLOUR), *sources]
    if figures.independent:
        shown.insert(1, (figures.independent, _INDEPENDENT_COLOUR))
    remarks = list(figures.remarks)
    if len(figures.sources) > len(sources):
        remarks.append(f'the charts show {len(sources)} of the {len(figures.sources)} sources')
    sections = [
        _verdict(evaluation.verdict),
        _scores(figures),
        track_section(figures, shown),
        _errors(figures, shown),
        _weights(figures, sources),
        _calibration(figures),
        _agreement(figures),
        _faults(figures),
        markup.section('Remarks', '', markup.bullets(remarks)),
    ]
    template = Template(Path(__file__).with_name('page.html').read_text(encoding='utf-8'))
    return template.substitute(
        title=markup.text(figures.title), facts=_facts(figures), sections=''.join(sections)
    )


def _drawn_sources(figures: Figures) -> list[SourceSeries]:
    """Those that need fixing come first, then those that weigh most."""
    heard = [each for each in figures.sources if each.track]
    if len(heard) > len(_SOURCE_COLOURS):
        heard.sort(key=lambda each: (each.suggested_scale is None, -each.mean_weight))
    return heard


def _facts(figures: Figures) -> str:
    config, skip, align = figures.config, figures.scoring.skip, figures.scoring.align
    facts = [
        f'state {" ".join(config.state[:_MOST_COMPONENTS])}'
        + (' …' if len(config.state) > _MOST_COMPONENTS else ''),
        f'{config.mode} mode',
        f'{figures.timeline.duration:.0f} s',
        f'{len(figures.ci.track)} results' + (f' from {skip:g} s on' if skip else ''),
        *([f'aligned: {align}'] if align else []),
    ]
    return markup.text(' · '.join(facts))


def _verdict(findings: Sequence[Finding]) -> str:
    items = ''.join(
        f'<li class="{each.level}"><b>{each.level}</b><span>{markup.prose(each.text)}</span></li>'
        for each in findings
    )
    return markup.section('Verdict', '', f'<ul class="verdict">{items}</ul>')


def _scores(figures: Figures) -> str:
    main = markup.table(tables.main_table(figures))
    if not figures.truth_components:
        return markup.section('Sources', 'The weight is the mean over all results.', main)
    lead = (
        'Position and angle are RMS errors, each beside the one that the covariance claims. '
        'NEES/dof is the squared error over the claimed variance: an honest covariance keeps it '
        'within the bounds, and a safe one below them. RPE is the RMS error of the motion over '
        'that interval.'
    )
    others = map(markup.table, (tables.error_table(figures), tables.component_table(figures)))
    return markup.section('Accuracy and consistency', lead, main, *others)


def _errors(figures: Figures, shown: Sequence[tuple[Series, str]]) -> str:
    if figures.truth_components:
        title = 'Errors'
        lead = 'Estimate minus truth. It should stay in the band: the 3 sigmas that are claimed.'
    else:
        title = 'Departures from the fused result'
        lead = "Source minus CI, over the source's 3 sigmas. The fused result has errors too."
        shown = [each for each in shown if isinstance(each[0], SourceSeries)]
    groups: list[str] = []
    for series, colour in shown:
        columns = list(series.errors.columns.items())
        charts = [
            _error_figure(label, column, colour, figures.timeline.duration, band=not series.drifts)
            for label, column in columns[:_MOST_COMPONENTS]
        ]
        if charts:
            is_faulty = series.consistency and not series.consistency.is_safe
            cut = f' (the first {len(charts)} components)' if len(charts) < len(columns) else ''
            groups.append(
                f'<details{" open" if is_faulty or not groups else ""}>'
                f'<summary>{markup.key(series.name + cut, colour)}</summary>'
                f'{markup.grid(charts)}</details>'
            )
    return markup.section(title, lead, *groups)


def _error_figure(label: str, column: Column, colour: str, duration: float, *, band: bool) -> str:
    if not band:
        column = column._replace(deviations=np.zeros(len(column.times)))
    if label in ORIENTATION:
        column = Column(column.times, np.degrees(column.errors), np.degrees(column.deviations))
    caption = f'{label} ({_UNITS[label]})' if label in _UNITS else label
    return markup.figure(error_chart(column, colour, duration), caption)


def _weights(figures: Figures, sources: Sequence[tuple[SourceSeries, str]]) -> str:
    if not sources:
        return ''
    times = figures.ci.track.times
    duration, is_snapshot = figures.timeline.duration, figures.config.mode == 'snapshot'
    weights = {colour: series.weights for series, colour in sources}
    distances = {colour: series.distances for series, colour in sources}
    charts = [
        markup.figure(
            weight_chart(times, weights, duration, stack=is_snapshot),
            'Share of each result' if is_snapshot else 'Weight of each source',
        ),
        markup.figure(
            distance_chart(times, distances, duration, figures.config.gate),
            'Distance from the rest' + (', and the gate (dashed)' if figures.config.gate else ''),
        ),
    ]
    keys = markup.legend((series.name, colour) for series, colour in sources)
    return markup.section('Weights', tables.weight_meaning(figures), keys, markup.grid(charts))


def _calibration(figures: Figures) -> str:
    lead = 'What the filter has estimated beside the state, at the last result, in SI units.'
    return markup.section('Calibration', lead, markup.table(tables.calibration_table(figures)))


def _agreement(figures: Figures) -> str:
    lead = 'The RMS difference in what both observe. The sigmas allow for any correlation.'
    return markup.section('Agreement', lead, markup.table(tables.agreement_table(figures)))


def _faults(figures: Figures) -> str:
    lines = []
    for name, kind, cause, count, reason, span in figures.faults:
        when = ' from {:.1f} to {:.1f} s'.format(*span) if span and count > 1 else ''
        when = f' at {span[0]:.1f} s' if span and count == 1 else when
        lines.append(f'{name or "fusion"}: {count} {kind}{when} (`{cause}`): {reason}')
    lead = (
        'Each fault is given with its cause and its remedy.' if lines else 'No input had a fault.'
    )
    counts = markup.table(tables.input_table(figures))
    return markup.section('Inputs and faults', lead, counts, markup.bullets(lines))
