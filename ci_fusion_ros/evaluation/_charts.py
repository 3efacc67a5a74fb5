"""Charts as data for page.js, of a size that does not grow with the recording."""

import base64
import json
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ..geometry import Array
from . import _markup as markup
from ._outages import longest_pause
from ._result import printable

#: The most points on a page, and in one curve: some 10 MB, and ten a second for an hour.
_PAGE_POINTS, _CURVE_POINTS = 800_000, 36_000
_LONGEST_NAME = 30

#: A `line` or `dots` keep their extremes when thinned, and the others are averaged. A `band`
#: reaches from -y to y, and a `region` is a closed outline. `marks` are named places, at any time.
Style = Literal['line', 'dots', 'mean', 'dashed', 'band', 'region', 'marks']


class Curve(NamedTuple):
    """It is broken at a NaN, and where its times have an outage."""

    name: str
    colour: str
    style: Style
    times: Array
    y: Array
    #: In a chart of the plane.
    x: Array | None = None


class Chart(NamedTuple):
    caption: str
    y_label: str
    curves: Sequence[Curve]
    #: Only a chart of the plane has one. The others share the time axis.
    x_label: str = ''
    #: Its curves follow the span of time that is chosen.
    follows_time: bool = True
    #: Spans of time to shade.
    shaded: Sequence[tuple[float, float]] = ()


class Charts:
    """Collects the charts of a page."""

    def __init__(self, duration: float) -> None:
        self._duration, self._charts = duration, list[Chart]()

    def grid(self, *charts: Chart | None, wide: bool = False) -> str:
        """The HTML of the places where they will be drawn."""
        figures = []
        for chart in charts:
            if chart and (curves := [each for each in chart.curves if np.isfinite(each.y).any()]):
                shape = 'plane' if chart.x_label else 'time'
                figures.append(markup.figure(len(self._charts), chart.caption, shape))
                self._charts.append(chart._replace(curves=curves))
        return markup.grid(figures, wide=wide)

    def to_json(self) -> str:
        """It is safe inside a script element."""
        most = _points_per_curve([len(c.y) for chart in self._charts for c in chart.curves])
        charts = [
            chart._asdict() | {'curves': [_packed(each, most) for each in chart.curves]}
            for chart in self._charts
        ]
        document = {'duration': self._duration or 1.0, 'charts': charts}
        return json.dumps(document, separators=(',', ':')).replace('<', r'\u003c')


def _points_per_curve(lengths: list[int]) -> int:
    """Short curves leave their share to the long ones."""
    most = _CURVE_POINTS
    while np.minimum(lengths, most).sum() > _PAGE_POINTS:
        most = int(0.9 * most)
    return most


def _packed(curve: Curve, most: int) -> dict[str, Any]:
    rows = np.array([curve.times, curve.y, *([] if curve.x is None else [curve.x])])
    if curve.style != 'region':
        rows = _thinned(_broken(rows), most, curve.style)
    name = printable(curve.name)
    return {
        'name': name if len(name) <= _LONGEST_NAME else f'{name[: _LONGEST_NAME - 1]}…',
        'colour': curve.colour,
        'style': curve.style,
        **dict(zip('tyx', map(_encoded, rows), strict=False)),
    }


def _broken(rows: Array) -> Array:
    gaps = np.flatnonzero(np.diff(rows[0]) > longest_pause(rows[0]))
    breaks = np.full((len(rows), len(gaps)), np.nan)
    breaks[0] = rows[0, gaps]
    return np.insert(rows, gaps + 1, breaks, axis=1)


def _thinned(rows: Array, most: int, style: Style) -> Array:
    """Of each group of points, keep a break and the two extremes, so that no spike is lost."""
    if (count := rows.shape[1]) <= most:
        return rows
    size = -(-2 * count // most)
    groups = np.pad(rows[1], (0, -count % size), mode='edge').reshape(-1, size)
    missing = np.isnan(groups)
    if style in ('line', 'dots'):
        lowest, highest = (np.where(missing, np.inf, s * groups).argmin(axis=1) for s in (1, -1))
        picks = [lowest, highest, np.where(missing.any(axis=1), missing.argmax(axis=1), lowest)]
        return rows[:, np.unique((size * np.arange(len(groups)) + picks).clip(max=count - 1))]
    starts = np.arange(0, count, size)
    return np.add.reduceat(rows, starts, axis=1) / np.diff(starts, append=count)


def _encoded(values: Array) -> tuple[float, str]:
    """A base, and single-precision offsets from it, so that UTM coordinates lose nothing."""
    finite = values[np.isfinite(values)]
    base = float(np.median(finite)) if len(finite) else 0.0
    offsets = (values - base).clip(-1e38, 1e38).astype('<f4')
    return base, base64.b64encode(offsets.tobytes()).decode()
