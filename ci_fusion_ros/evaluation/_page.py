"""The report as one page that needs no network."""

import base64
import hashlib
import sys
from collections.abc import Sequence
from pathlib import Path
from string import Template

import numpy as np

from ..config import ORIENTATION, POSITION
from . import _markup as markup
from . import _tables as tables
from ._charts import Chart, Charts, Curve
from ._figures import Figures, SourceSeries
from ._finding import Finding
from ._outages import Outage
from ._residuals import lengths_of
from ._result import Evaluation
from ._scoring import Series
from ._track_section import track_section

_CI_COLOUR, _INDEPENDENT_COLOUR, _GATE_COLOUR = '#0b63c5', '#d1403a', '#52606d'
#: Only as many sources as there are colours are drawn. The tables have all.
_SOURCE_COLOURS = ('#e69f00', '#009e73', '#b565a7', '#4fb3d9', '#8c6239', '#7b8794')
_MOST_COMPONENTS = 12
#: Of the outages, so many are listed and shaded. report.json has all.
_MOST_OUTAGES = 50

_Shown = Sequence[tuple[Series, str]]


def render(evaluation: Evaluation) -> str:
    figures = evaluation.figures
    sources = list(zip(_drawn_sources(figures), _SOURCE_COLOURS, strict=False))
    shown: list[tuple[Series, str]] = [(figures.ci, _CI_COLOUR), *sources]
    if figures.independent:
        shown.insert(1, (figures.independent, _INDEPENDENT_COLOUR))
    remarks, charts = list(figures.remarks), Charts(figures.timeline.duration)
    if len(figures.sources) > len(sources):
        remarks.append(f'the charts show {len(sources)} of the {len(figures.sources)} sources')
    sections = [
        _verdict(evaluation.verdict),
        _scores(figures),
        _comparison(figures),
        track_section(figures, shown, charts, _MOST_COMPONENTS),
        _errors(figures, shown, charts),
        _status(figures, charts),
        _weights(figures, sources, charts),
        _calibration(figures),
        _error_models(figures),
        _offsets(figures),
        _agreement(figures),
        _faults(figures),
        markup.section('Remarks', '', markup.bullets(remarks)),
    ]
    scripts = _scripts()
    return Template(_read('page.html')).substitute(
        title=markup.text(figures.title),
        facts=_facts(figures),
        kind='charted' if scripts else 'uncharted',
        sections=''.join(sections),
        charts=charts.to_json() if scripts else '',
        scripts=''.join(f'<script>{each}</script>\n' for each in scripts),
        allowed_scripts=' '.join(map(_digest, scripts)) or "'none'",
    )


def _scripts() -> list[str]:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:  # rosdep does not install it, and the tables are of use without.
        print('The report has no charts; install python3-plotly, or plotly by pip', file=sys.stderr)
        return []
    return [get_plotlyjs().replace('</script', r'<\/script'), _read('page.js')]


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding='utf-8')


def _digest(script: str) -> str:
    """As a content security policy names a script. Browsers hash it with plain line ends."""
    text = script.replace('\r\n', '\n').replace('\r', '\n').replace('\0', '\ufffd')
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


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
        'Position and angle are RMS errors, each beside its median, its maximum and the RMS that '
        'the covariance claims. NEES/dof is the squared error over the claimed variance: an honest '
        'covariance keeps it within the bounds, and a safe one below them. RPE is the RMS error of '
        'the motion over that interval.'
    )
    others = map(markup.table, (tables.error_table(figures), tables.component_table(figures)))
    return markup.section('Accuracy and consistency', lead, main, *others)


def _comparison(figures: Figures) -> str:
    lead = (
        'RMS position errors over the time that both cover, in the axes that both have, and under '
        'the same alignment.'
    )
    table = markup.table(tables.comparison_table(figures))
    return markup.section('CI beside each source', lead, table)


def _errors(figures: Figures, shown: _Shown, charts: Charts) -> str:
    if figures.truth_components:
        title = 'Errors'
        lead = 'Estimate minus truth. It should stay in the band: the 3 sigmas that are claimed.'
    else:
        title = 'Departures from the fused result'
        lead = "Source minus CI, over the source's 3 sigmas. The fused result has errors too."
        shown = [each for each in shown if isinstance(each[0], SourceSeries)]
    lead += ' Outages are grey.' if figures.outages else ''
    lengths = (
        _length_chart(figures, shown, POSITION, 'position (m)'),
        _length_chart(figures, shown, ORIENTATION, 'angle (deg)'),
    )
    overview, groups = charts.grid(*lengths, wide=True), list[str]()
    for series, colour in shown:
        labels = list(series.errors.columns)
        by_axis = [_axis_chart(figures, series, colour, each) for each in labels[:_MOST_COMPONENTS]]
        if by_axis:
            is_faulty = bool(series.consistency and not series.consistency.is_safe)
            summary = markup.key(f'{series.name}, by axis', colour)
            content = markup.table(tables.residual_table(series)) + charts.grid(*by_axis)
            groups.append(markup.details(summary, content, is_open=is_faulty or not groups))
    return markup.section(title, lead, overview, *groups)


def _length_chart(figures: Figures, shown: _Shown, group: Sequence[str], label: str) -> Chart:
    curves, factor = [], tables.unit_factor(group[0])
    for series, colour in reversed(shown):
        if lengths := lengths_of(series.errors, group):
            times, errors, claimed = lengths
            curves.append(Curve(series.name, colour, 'line', times, factor * errors))
            if series is figures.ci:
                curves.append(Curve('claimed by CI', colour, 'dashed', times, factor * claimed))
    return Chart(f'Size of the error in {label}', label, curves, shaded=_outage_spans(figures))


def _axis_chart(figures: Figures, series: Series, colour: str, label: str) -> Chart:
    (times, errors, deviations), factor = series.errors.columns[label], tables.unit_factor(label)
    curves = [Curve(series.name, colour, 'line', times, factor * errors)]
    if not series.drifts:
        curves.insert(0, Curve('3 sigmas', colour, 'band', times, 3 * factor * deviations))
    caption = tables.with_unit(label)
    return Chart(caption, caption, curves, shaded=_outage_spans(figures, series))


def _longest_outages(figures: Figures) -> list[Outage]:
    longest = sorted(figures.outages, key=lambda each: each.start - each.end)[:_MOST_OUTAGES]
    return sorted(longest, key=lambda each: each.start)


def _outage_spans(figures: Figures, series: Series | None = None) -> list[tuple[float, float]]:
    """Those of a source, or else of any input."""
    return [
        (each.start, each.end)
        for each in _longest_outages(figures)
        if not isinstance(series, SourceSeries) or each.input == series.name
    ]


def _status(figures: Figures, charts: Charts) -> str:
    if (found := figures.integrity) is None:
        return ''
    lead = (
        'What fused/status said. The error should stay within the protection level with '
        f'probability {figures.config.protection_probability:.12g}. Grey times were not OK.'
    )
    curves = []
    if found.distances.any():
        curves.append(
            Curve('protection level', _GATE_COLOUR, 'dashed', found.times, found.distances)
        )
    if figures.ci.accuracy and (lengths := lengths_of(figures.ci.errors, POSITION)):
        curves.append(Curve('CI', _CI_COLOUR, 'line', lengths.times, lengths.errors))
    lapses = sorted(found.lapses, key=lambda span: span[0] - span[1])[:_MOST_OUTAGES]
    chart = Chart('Protection level of the position', 'position (m)', curves, shaded=lapses)
    table = markup.table(tables.status_table(figures))
    return markup.section('Status', lead, table, charts.grid(chart, wide=True))


def _weights(figures: Figures, sources: Sequence[tuple[SourceSeries, str]], charts: Charts) -> str:
    if not sources:
        return ''
    times, gate = figures.ci.track.times, figures.config.gate
    weights = [Curve(each.name, colour, 'mean', times, each.weights) for each, colour in sources]
    sigmas = [Curve(each.name, colour, 'line', times, each.distances) for each, colour in sources]
    if gate:
        sigmas.append(Curve('gate', _GATE_COLOUR, 'dashed', times[[0, -1]], np.full(2, gate)))
    grid = charts.grid(
        Chart('Weight of each source', 'weight', weights),
        Chart('Distance from the rest', 'sigmas', sigmas),
        wide=True,
    )
    return markup.section('Weights', tables.weight_meaning(figures), grid)


def _calibration(figures: Figures) -> str:
    lead = 'What the filter has estimated beside the state, at the last result, in SI units.'
    return markup.section('Calibration', lead, markup.table(tables.calibration_table(figures)))


def _error_models(figures: Figures) -> str:
    lead = (
        "What was learnt or declared of each input's error, by axis, at the last result. The white "
        'share of its variance averages out, and the rest may persist. Of the process noise and of '
        "the motion's persistent error, the shares are those that the sources have not ruled out."
    )
    return markup.section('Error models', lead, markup.table(tables.error_model_table(figures)))


def _offsets(figures: Figures) -> str:
    lead = "What is yet to be added to each input's stamps, where changes of speed or turn show it."
    return markup.section('Time offsets', lead, markup.table(tables.offset_table(figures)))


def _agreement(figures: Figures) -> str:
    lead = 'The RMS difference in what both observe. The sigmas allow for any correlation.'
    return markup.section('Agreement', lead, markup.table(tables.agreement_table(figures)))


def _faults(figures: Figures) -> str:
    lines = []
    for name, kind, cause, count, reason, span in figures.faults:
        when = ' from {:.1f} to {:.1f} s'.format(*span) if span and count > 1 else ''
        when = f' at {span[0]:.1f} s' if span and count == 1 else when
        lines.append(f'{name or "fusion"}: {count} {kind}{when} (`{cause}`): {reason}')
    lines += [
        f'{each.input}: {"a late start" if each.is_late_start else "an outage"}, '
        f'from {each.start:.1f} to {each.end:.1f} s'
        for each in _longest_outages(figures)
    ]
    lines += [
        f'{each.name}: no usable estimate'
        for each in figures.sources
        if not each.track and not figures.is_idle(each)
    ]
    lead = '' if lines else 'No message was refused or warned of, and no input had an outage.'
    counts = markup.table(tables.input_table(figures))
    return markup.section('Inputs and faults', lead, counts, markup.bullets(lines))
