"""Charts as SVG, of a size that does not grow with the recording.

No name is drawn. Titles and legends are the page's, where text stays text and can wrap.
"""

import io
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from ..geometry import Array
from ._residuals import Column

_INK, _GRID = '#52606d', '#e6eaee'
_BINS = 200
_MOST_POINTS = 1500
#: The radius, in sigmas, of the ellipse that holds 95% of a planar Gaussian.
_ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.05))


class Trace(NamedTuple):
    """Points in the plane, with a row of NaN where the line breaks."""

    points: Array
    colour: str
    joined: bool


class Region(NamedTuple):
    centre: Array
    covariance: Array
    colour: str


def plane_chart(traces: Sequence[Trace], regions: Sequence[Region], *, origin: bool = False) -> str:
    axes = _axes((4.6, 4.0), 'x (m)', 'y (m)')
    for points, colour, joined in traces:
        if joined:
            axes.plot(*_thinned(points).T, color=colour, linewidth=1.1)
        else:
            axes.plot(*points.T, '.', color=colour, markersize=3, markeredgewidth=0, alpha=0.7)
    for centre, covariance, colour in regions:
        variances, directions = np.linalg.eigh(covariance)
        width, height = 2 * _ELLIPSE_SIGMAS * np.sqrt(np.abs(variances))
        angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
        style = {'facecolor': f'{colour}14', 'edgecolor': colour, 'linewidth': 1.0, 'zorder': 3}
        axes.add_patch(Ellipse(tuple(centre), width, height, angle=angle, **style))
        axes.plot(*centre, '.', color=colour, markersize=5 if origin else 2, zorder=4)
    if origin:
        axes.plot(0, 0, '+', color='black', markersize=11, zorder=5)
    axes.set_aspect('equal', adjustable='datalim')
    return _svg(axes)


def error_chart(column: Column, colour: str, duration: float) -> str:
    """Each bin shows its extremes, so that thinning hides no spike."""
    axes = _axes((3.8, 1.8), 'time (s)')
    starts, times = _bins(column.times)
    band = 3 * _means(column.deviations, starts)
    extremes = [pick.reduceat(column.errors, starts) for pick in (np.minimum, np.maximum)]
    for part in _unbroken(times):
        axes.fill_between(times[part], -band[part], band[part], color=colour, alpha=0.16, lw=0)
        zigzag = np.column_stack(extremes)[part].ravel()
        marker = '.' if len(part) == 1 else ''
        axes.plot(times[part].repeat(2), zigzag, color=colour, linewidth=0.8, marker=marker)
    # A huge covariance at the start would flatten all the rest.
    reach = 1.1 * max(np.abs(column.errors).max(), np.percentile(band, 90)) or 1.0
    axes.set(xlim=(0, duration or 1), ylim=(-reach, reach))
    return _svg(axes)


def weight_chart(
    times: Array, by_colour: Mapping[str, Array], duration: float, *, stack: bool
) -> str:
    axes = _axes((4.6, 2.6), 'time (s)', 'weight')
    starts, centres = _bins(times)
    means = np.array([_means(each, starts) for each in by_colour.values()])
    for part in _unbroken(centres):
        if stack:
            axes.stackplot(centres[part], means[:, part], colors=list(by_colour), alpha=0.8, lw=0)
        else:
            for mean, colour in zip(means, by_colour, strict=True):
                axes.plot(centres[part], mean[part], color=colour, linewidth=1.1)
    axes.set(xlim=(0, duration or 1), ylim=(0, 1.02))
    return _svg(axes)


def distance_chart(
    times: Array, by_colour: Mapping[str, Array], duration: float, gate: float
) -> str:
    """The largest distance in each bin. Those far beyond the gate run off the top."""
    axes = _axes((4.6, 2.6), 'time (s)', 'sigmas')
    starts, centres = _bins(times)
    for colour, distances in by_colour.items():
        peaks = np.maximum.reduceat(distances, starts)
        for part in _unbroken(centres):
            axes.plot(centres[part], peaks[part], color=colour, linewidth=0.9)
    if gate:
        axes.axhline(gate, color=_INK, linestyle='--', linewidth=0.9)
    axes.set(xlim=(0, duration or 1), ylim=(0, min(axes.get_ylim()[1], 4 * gate or math.inf)))
    return _svg(axes)


def _bins(times: Array) -> tuple[Array, Array]:
    """The first index and the mean time of each stretch of time that has samples."""
    edges = np.linspace(times[0], times[-1], _BINS, endpoint=False)
    starts = np.unique(np.searchsorted(times, edges))
    return starts, _means(times, starts)


def _means(values: Array, starts: Array) -> Array:
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _unbroken(times: Array) -> list[Array]:
    """The indices of each part between gaps, across which no line may be drawn."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > 5 * np.median(steps)) if len(steps) else steps.astype(int)
    return np.split(np.arange(len(times)), gaps + 1)


def _thinned(points: Array) -> Array:
    starts = np.arange(0, len(points), len(points) // _MOST_POINTS + 1)
    broken = np.logical_or.reduceat(np.isnan(points[:, 0]), starts)
    return np.where(broken[:, None], np.nan, points[starts])


def _axes(inches: tuple[float, float], x_label: str, y_label: str = '') -> Axes:
    """As narrow as a phone, where the page shows it at full size."""
    figure, (width, height) = Figure(figsize=inches), inches
    figure.subplots_adjust(
        left=0.66 / width, right=0.97, bottom=0.45 / height, top=1 - 0.2 / height
    )
    axes = figure.add_subplot(axisbelow=True, frame_on=False)
    axes.set_xlabel(x_label, color=_INK, fontsize=10)
    axes.set_ylabel(y_label, color=_INK, fontsize=10)
    axes.tick_params(length=0, labelsize=10, labelcolor=_INK)
    axes.locator_params(nbins=5)
    axes.grid(color=_GRID)
    return axes


def _svg(axes: Axes) -> str:
    text = io.StringIO()
    with rc_context({'svg.fonttype': 'none', 'svg.hashsalt': 'ci-fusion'}):
        axes.figure.canvas.print_figure(text, format='svg', metadata={'Date': None})
    return text.getvalue()
