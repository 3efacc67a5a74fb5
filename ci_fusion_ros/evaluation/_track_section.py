"""The view from above: the whole track, and one moment of it from close by."""

from collections.abc import Sequence

import numpy as np

from ..geometry import IDENTITY, Array, Transform
from . import _markup as markup
from ._alignment import scale_of
from ._charts import Region, Trace, plane_chart
from ._figures import Figures
from ._scoring import Series
from ._track import Track
from ._trajectory import Trajectory

_TRUTH_COLOUR = '#1f2933'
#: The most of each that a chart shows, which bounds the size of the page.
_ELLIPSES, _DOTS, _LINE_POINTS = 24, 400, 1400
#: Ellipses are enlarged until their standard deviation is about this share of the track's size.
_VISIBLE = 0.012
#: Estimates are shown up to the size of the track away from it, and at least this far (m).
_LEAST_REACH = 10.0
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
    timeline, track, colour = figures.timeline, figures.ci.track, shown[0][1]
    scalings = [IDENTITY._replace(rotation=scale_of(each) * np.eye(3)) for each in track.frames]
    fused = _path(timeline.fused, scalings)
    lowest, highest = np.nanmin(fused, axis=0), np.nanmax(fused, axis=0)
    size, traces, cut = (highest - lowest).max(), [], False
    for series, own_colour in shown:
        if series is not figures.ci and series is not figures.independent and series.track:
            dots = _positions(series.track, track.frames)
            # A source that has diverged would shrink the track to a dot.
            reach = max(size, _LEAST_REACH)
            near = ((lowest - reach <= dots) & (dots <= highest + reach)).all(axis=1)
            traces.append(Trace(dots[near], own_colour, joined=False))
            cut |= not near.all()
    traces.append(Trace(_path(timeline.truth, track.frames), _TRUTH_COLOUR, joined=True))
    traces.append(Trace(fused, colour, joined=True))

    results = list(track.thinned(_ELLIPSES))
    blocks = [each.covariance[np.ix_(plane, plane)] for each in results]
    usual = np.sqrt(np.median([block.trace() / 2 for block in blocks]))
    factor = max(float(f'{_VISIBLE * size / usual:.0e}'), 1.0)
    regions = [
        Region(each.mean[plane], factor**2 * block, colour)
        for each, block in zip(results, blocks, strict=True)
    ]
    enlarged = f', enlarged {factor:g} times' if factor > 1 else ''
    chart = plane_chart([each for each in traces if len(each.points)], regions)
    omitted = '; estimates far from it are left out' if cut else ''
    return markup.figure(chart, f"The whole track, with CI's ellipses{enlarged}{omitted}")


def _path(trajectories: Sequence[Trajectory], frames: Sequence[Transform]) -> Array:
    """x and y, with a row of NaN at each gap."""
    pieces = []
    for trajectory, frame in zip(trajectories, frames, strict=True):
        stamps, stride = trajectory.stamps, len(trajectory) // _LINE_POINTS + 1
        gaps = np.flatnonzero(np.diff(stamps) > trajectory.longest_bridge)
        shown = np.union1d(stamps[::stride], stamps[gaps[::stride]] + 1)  # Unknown in a gap.
        pieces += [np.full((1, 2), np.nan), trajectory.at(shown).moved(frame).positions[:, :2]]
    points = np.concatenate(pieces[1:])
    return points[:0] if np.isnan(points).any(axis=1).all() else points


def _positions(track: Track, frames: Sequence[Transform]) -> Array:
    """Of the estimates that give x and y outright, laid on the truth as `frames` place it."""
    dots = track.take(slice(None, None, len(track) // _DOTS | 1))  # Odd, since parts alternate.
    pieces = []
    for run, part in dots.by_run():
        states = part.states()
        if frames[run] is not track.frames[run]:
            states = states.moved(frames[run] @ track.frames[run].inverse())
        pieces.append(states.positions[:, :2])
    points = np.concatenate(pieces)
    return points[~np.isnan(points).any(axis=1)]


def _close_up(figures: Figures, shown: Sequence[tuple[Series, str]]) -> str:
    """The moment is the middle one, so that it flatters nobody."""
    times, regions = figures.ci.errors.times, []
    time = times[len(times) // 2]
    for series, colour in shown:
        around = series.track.take(np.abs(series.track.times - time) <= _NEAR)
        near = [each for each in around.residuals() if each and {'x', 'y'} <= set(each.labels)]
        if near and not series.drifts:
            nearest = min(near, key=lambda each: abs(each.time - time))
            rows = [nearest.labels.index(name) for name in 'xy']
            block = nearest.covariance[np.ix_(rows, rows)]
            regions.append(Region(nearest.error[rows], block, colour))
    if not regions:
        return ''
    centre = 'the truth' if figures.truth_components else 'the fused position'
    chart = plane_chart([], regions[::-1], origin=True)
    return markup.figure(chart, f'Around {centre} (+) at {time:.0f} s, to scale')
