"""The view from above: the whole track, and one moment of it from close by."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..geometry import Array
from . import _markup as markup
from ._charts import Region, Trace, plane_chart
from ._figures import Figures, Series
from ._trajectory import Trajectory

_TRUTH_COLOUR = '#1f2933'
_ELLIPSES, _DOTS = 24, 400
#: Ellipses are enlarged until their standard deviation is about this share of the track's size.
_VISIBLE = 0.012
#: Seconds within which estimates are shown together.
_NEAR = 1.0


def track_section(figures: Figures, shown: Sequence[tuple[Series, str]]) -> str:
    """`shown` are the series with their colours, CI first."""
    if not {'x', 'y'} <= set(figures.config.state):
        return ''
    keys = [(series.name, colour) for series, colour in shown]
    if {'x', 'y'} <= set(figures.truth_components):
        keys.insert(0, ('truth', _TRUTH_COLOUR))
    charts = markup.grid([_overview(figures, shown), _close_up(figures, shown)])
    lead = 'Each ellipse should hold the true position 95% of the time.'
    return markup.section('Track', lead, markup.legend(keys), charts)


def _overview(figures: Figures, shown: Sequence[tuple[Series, str]]) -> str:
    plane = [figures.config.state.index(name) for name in 'xy']
    stretches, colour = figures.timeline.stretches, shown[0][1]
    fused = _path((each.fused for each in stretches), plane)
    traces = [
        Trace(_positions(series, plane), own_colour, joined=False)
        for series, own_colour in shown
        if series is not figures.ci and series is not figures.independent
    ]
    traces.append(Trace(_path((each.truth for each in stretches), plane), _TRUTH_COLOUR, True))
    traces.append(Trace(fused, colour, joined=True))

    moments = figures.ci.moments
    results = [each.estimate for each in moments[:: -(-len(moments) // _ELLIPSES)]]
    blocks = [each.covariance[np.ix_(plane, plane)] for each in results]
    size = np.ptp([each.estimate.mean[plane] for each in moments], axis=0).max()
    usual = np.sqrt(np.median([block.trace() / 2 for block in blocks]))
    factor = max(float(f'{_VISIBLE * size / usual:.0e}'), 1.0)
    regions = [
        Region(each.mean[plane], factor**2 * block, colour)
        for each, block in zip(results, blocks, strict=True)
    ]
    enlarged = f', enlarged {factor:g} times' if factor > 1 else ''
    chart = plane_chart([each for each in traces if len(each.points)], regions)
    return markup.figure(chart, f"The whole track, with CI's ellipses{enlarged}")


def _path(trajectories: Iterable[Trajectory], plane: list[int]) -> Array:
    points: list[Array] = []
    for trajectory in trajectories:
        last = None
        for sample in trajectory.samples:
            if sample.known[plane].all():
                if points and not (last and trajectory.bridges(last, sample)):
                    points.append(np.full(2, np.nan))
                points.append(sample.point.values[plane])
                last = sample
    return np.array(points)


def _positions(series: Series, plane: list[int]) -> Array:
    """Of the estimates that give x and y outright."""
    points = []
    for moment in series.moments[:: len(series.moments) // _DOTS | 1]:  # Odd: parts alternate.
        h = moment.estimate.h
        picks = (h[:, plane] == 1) & (np.count_nonzero(h, axis=1) == 1)[:, None]
        if picks.any(axis=0).all():
            points.append(moment.estimate.mean[picks.argmax(axis=0)])
    return np.array(points)


def _close_up(figures: Figures, shown: Sequence[tuple[Series, str]]) -> str:
    """The moment is the middle one, so that it flatters nobody."""
    time, regions = figures.ci.residuals[len(figures.ci.residuals) // 2].time, []
    for series, colour in shown:
        near = [
            each
            for each in series.residuals
            if abs(each.time - time) <= _NEAR and {'x', 'y'} <= set(each.labels)
        ]
        if near:
            nearest = min(near, key=lambda each: abs(each.time - time))
            rows = [nearest.labels.index(name) for name in 'xy']
            block = nearest.covariance[np.ix_(rows, rows)]
            regions.append(Region(nearest.error[rows], block, colour))
    if not regions:
        return ''
    centre = 'the truth' if figures.truth_components else 'the fused position'
    chart = plane_chart([], regions[::-1], origin=True)
    return markup.figure(chart, f'Around {centre} (+) at {time:.0f} s, to scale')
