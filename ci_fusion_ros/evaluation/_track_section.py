"""The track from above, one moment of it from close by, and each component through time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..config import POSITION
from ..geometry import SECOND, Array
from . import _markup as markup
from ._charts import Chart, Charts, Curve, Style
from ._figures import Figures
from ._scoring import Series
from ._tables import unit_factor, with_unit
from ._trajectory import States

_TRUTH_COLOUR, _ANCHOR_COLOUR = '#1f2933', '#7c3aed'
_ELLIPSES = 24
#: The radius, in sigmas, of the ellipse that holds 95% of a planar Gaussian.
_ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.05))
#: Ellipses are enlarged until the wider ones' deviation is about this share of the track's size.
_VISIBLE = 0.015
#: Estimates are shown up to the size of the track away from it, and at least this far (m).
_LEAST_REACH = 10.0
#: Seconds within which estimates are shown together.
_NEAR = 1.0
#: The most states of one series that are unpacked, which bounds the memory.
_MOST_STATES = 36_000


class _Path(NamedTuple):
    """States in the frame of CI, with NaN for what is unknown."""

    name: str
    colour: str
    style: Style
    times: Array
    values: Array

    def curve(self, y: int, x: int | None = None, factor: float = 1.0) -> Curve:
        known = ~np.isnan(self.values[:, [y, y if x is None else x]]).any(axis=1)
        times, values = self.times[known], self.values[known]
        across = None if x is None else values[:, x]
        return Curve(self.name, self.colour, self.style, times, factor * values[:, y], across)


def track_section(
    figures: Figures, shown: Sequence[tuple[Series, str]], charts: Charts, most_components: int
) -> str:
    """`shown` are the series with their colours, CI first."""
    paths = [
        _path(figures, series, colour)
        for series, colour in reversed(shown)
        if series.track and series is not figures.independent
    ]
    if figures.truth_components:
        paths.insert(-1, _truth_path(figures))
    components = [
        Chart(
            with_unit(name), with_unit(name), [e.curve(k, None, unit_factor(name)) for e in paths]
        )
        for k, name in enumerate(figures.config.state[:most_components])
    ]
    is_planar = {'x', 'y'} <= set(figures.config.state)
    through_time = markup.details(
        'Each component through time', charts.grid(*components), is_open=not is_planar
    )
    if not is_planar:
        return markup.section('State', '', through_time)
    axes = _widest_plane(figures.config.state, paths[-1])
    plane = charts.grid(_overview(figures, paths, axes), _close_up(figures, shown, axes))
    lead = 'Each ellipse should hold the true position 95% of the time.'
    return markup.section('Track', lead, plane, through_time)


def _path(figures: Figures, series: Series, colour: str) -> _Path:
    frames, track = figures.ci.track.frames, series.track
    track = track.take(slice(None, None, len(track) // _MOST_STATES | 1))  # Odd: parts alternate.
    pieces = []
    for run, part in track.by_run():
        states = part.states()
        if frames[run] is not track.frames[run]:
            states = states.moved(frames[run] @ track.frames[run].inverse())
        pieces.append(_values(states))
    style: Style = 'line' if series is figures.ci or series.drifts else 'dots'
    return _Path(series.name, colour, style, track.times, np.concatenate(pieces))


def _truth_path(figures: Figures) -> _Path:
    timeline, stamps, pieces = figures.timeline, [], []
    runs = zip(timeline.stretches, timeline.truth, figures.ci.track.frames, strict=True)
    for stretch, truth, frame in runs:
        last = max(stretch.run.reports.stamps, default=stretch.since) + SECOND
        during = truth.stamps[(stretch.since <= truth.stamps) & (truth.stamps <= last)]
        stamps.append(during[:: len(during) // _MOST_STATES + 1])
        pieces.append(_values(truth.at(stamps[-1]).moved(frame)))
    times = timeline.times_of(stamps)
    order = np.argsort(times, kind='stable')
    return _Path('truth', _TRUTH_COLOUR, 'line', times[order], np.concatenate(pieces)[order])


def _values(states: States) -> Array:
    """With angles that agree with the rotations, within half a turn."""
    values, (axes, columns) = states.values.copy(), states.space.orientation
    if (known := states.is_oriented).any():
        r = states.rotations[known]
        roll, yaw = np.arctan2(r[:, 2, 1], r[:, 2, 2]), np.arctan2(r[:, 1, 0], r[:, 0, 0])
        angles = np.column_stack([roll, np.arcsin(-r[:, 2, 0].clip(-1, 1)), yaw])
        values[np.flatnonzero(known)[:, None], columns] = angles[:, axes]
    return values


def _widest_plane(state: Sequence[str], fused: _Path) -> list[str]:
    """x and y, unless the track lies in x and z, as it does in a camera's axes."""
    sizes = {name: np.ptp(fused.values[:, state.index(name)]) for name in POSITION if name in state}
    return ['x', 'z' if sizes.get('z', 0.0) > 3 * sizes['y'] else 'y']


def _overview(figures: Figures, paths: Sequence[_Path], axes: list[str]) -> Chart:
    plane = x, y = [figures.config.state.index(name) for name in axes]
    fused = paths[-1].values[:, plane]
    lowest, highest = fused.min(axis=0), fused.max(axis=0)
    size, curves, is_cut = (highest - lowest).max(), [], False
    reach = max(size, _LEAST_REACH)
    for path in paths:
        # A source that has diverged would shrink the track to a dot.
        places = path.values[:, plane]
        far = ((places < lowest - reach) | (highest + reach < places)).any(axis=1)
        far &= path.colour != _TRUTH_COLOUR
        curves.append(path._replace(times=path.times[~far], values=path.values[~far]).curve(y, x))
        is_cut |= far.any()

    anchors = {k: v for each in figures.sources for k, v in each.track.anchors().items()}
    for name, place in sorted(anchors.items()):
        east, north = (place[[POSITION.index(each)]] for each in axes)
        curves.append(Curve(name, _ANCHOR_COLOUR, 'marks', np.zeros(1), north, east))

    sample = figures.ci.track.thinned(_ELLIPSES)
    results = list(sample)
    blocks = [each.covariance[np.ix_(plane, plane)] for each in results]
    widest = np.sqrt(np.percentile([block.trace() / 2 for block in blocks], 90))
    factor = max(float(f'{_VISIBLE * size / widest:.0e}'), 1.0)
    outlines = [
        _ellipse(time, each.mean[plane], factor**2 * block)
        for time, each, block in zip(sample.times, results, blocks, strict=True)
    ]
    name = "CI's ellipses" + (f' × {factor:g}' if factor > 1 else '')  # noqa: RUF001
    curves.append(Curve(name, paths[-1].colour, 'region', *np.hstack(outlines)))
    caption = 'The track' + ('; estimates far from it are left out' if is_cut else '')
    return Chart(caption, with_unit(axes[1]), curves, with_unit(axes[0]))


def _close_up(
    figures: Figures, shown: Sequence[tuple[Series, str]], axes: list[str]
) -> Chart | None:
    """The moment is the middle one, so that it flatters nobody."""
    times, curves = figures.ci.errors.times, []
    time = times[len(times) // 2]
    for series, colour in reversed(shown):
        if series.drifts:
            continue
        around = series.track.take(np.abs(series.track.times - time) <= _NEAR)
        if near := [each for each in around.residuals() if each and {*axes} <= {*each.labels}]:
            nearest = min(near, key=lambda each: abs(each.time - time))
            rows = [nearest.labels.index(name) for name in axes]
            block = nearest.covariance[np.ix_(rows, rows)]
            outline = _ellipse(nearest.time, nearest.error[rows], block)
            curves.append(Curve(series.name, colour, 'region', *outline))
    if not curves:
        return None
    centre = 'the truth' if figures.truth_components else 'the fused position'
    curves.append(Curve(centre, _TRUTH_COLOUR, 'dots', np.array([time]), np.zeros(1), np.zeros(1)))
    caption = f'Around {centre} at {time:.0f} s, to scale'
    return Chart(caption, with_unit(axes[1]), curves, with_unit(axes[0]), follows_time=False)


def _ellipse(time: float, centre: Array, covariance: Array) -> Array:
    """Rows of time, y and x, which end with a break."""
    variances, directions = np.linalg.eigh(covariance)
    angles = np.append(np.linspace(0, math.tau, 49), np.nan)
    half_axes = _ELLIPSE_SIGMAS * directions * np.sqrt(np.abs(variances))
    x, y = centre[:, None] + half_axes @ [np.cos(angles), np.sin(angles)]
    return np.array([np.full(len(angles), time), y, x])
