"""The error of a source that states no covariance, and whether a source has heavy tails."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import fdtri

from ..config import names
from ._plan import Plan
from ._stream import MEASURED, XY, Stream
from ._tracks import paired

#: Variances of the slow error, which no recording shows without ground truth. A receiver without
#: corrections is off by some 5 m, and twice that in height. A localizer: 5 cm and 2 degrees.
_USUAL_OF_FIX = {'x': 25.0, 'y': 25.0, 'z': 100.0}
_USUAL = dict.fromkeys(names.POSITION, 0.0025) | dict.fromkeys(names.ORIENTATION, 0.001)
#: An IMU's orientation (6 degrees), and a twist of which too little is known (0.1 m/s or rad/s).
_USUAL_OF_IMU, _USUAL_OF_TWIST = 0.01, 0.01
#: A twist's noise is taken as at least 3 cm/s and 0.01 rad/s, as of good encoders and a MEMS gyro.
_LEAST_OF_TWIST = dict.fromkeys(names.VELOCITY, 1e-3) | dict.fromkeys(names.TURN_RATE, 1e-4)
#: Tails are heavy if the 99th percentile of the residuals is this many times their median. Gaussian
#: noise has 2.6, and in 200 samples exceeds this less than once in a thousand recordings.
_HEAVY, _FEWEST_FOR_TAILS = 4.0, 200
#: The tails matter only if they pass this many metres, and this many stated sigmas.
_LEAST_OUTLIER, _LEAST_SIGMAS = 0.1, 3.5
#: Below 3 degrees of freedom a Student's t has no variance to speak of.
_DEGREES = np.arange(3.0, 11.0)
#: A scatter below this, in m or rad, is not worth naming.
_ROUND_OFF = 1e-4
_BY_IMU = (
    "the messages state none. From their scatter about the IMU's path, and at least 2 cm and 0.6 "
    "degrees. The source's own drift does not show; the usual one is added to the position's, and "
    '`ci-fusion tune --truth` measures it.'
)


class Variance(NamedTuple):
    values: list[float]
    comment: str


def estimate_variance(stream: Stream, fields: tuple[str, ...], plan: Plan) -> Variance:
    if stream.type == names.IMU_TYPE and set(fields) <= set(names.ORIENTATION):
        return Variance([_USUAL_OF_IMU] * len(fields), 'usual for an IMU; the messages state none')
    if not set(fields) <= set(names.POSE):
        values = [_rounded(_of_twist(stream, name)) for name in fields]
        return Variance(values, 'from the scatter of the messages, which state none')
    usual = _USUAL_OF_FIX if stream.type == names.FIX_TYPE else _USUAL
    excess, rival = _disagreement(stream, list(plan.sources))
    if stream in plan.noise_by_imu and not stream.having(MEASURED, fields):
        position, angle = plan.noise_by_imu[stream]
        values = [
            _rounded(position + max(excess, usual[name])) if name in names.POSITION else angle
            for name in fields
        ]
        return Variance(values, _BY_IMU)
    values = []
    for name in fields:
        noise = stream.deviation(name) ** 2
        slow = max(usual[name], noise, excess if name in XY else 0.0)
        values.append(_rounded(noise if stream.measures(name) else noise + slow))
    return Variance(values, _explanation(stream, fields[0], values[0], rival))


def _explanation(stream: Stream, name: str, variance: float, rival: Stream | None) -> str:
    unit = 'm' if name in names.POSITION else 'rad'
    noise = stream.deviation(name)
    seen = f'{name} scatters by {noise:.2g} {unit} about a smooth path'
    seen = seen if noise > _ROUND_OFF else 'Its scatter is too small to tell from the motion'
    compared = f', its distance from {rival.name}' if rival else ''
    return (
        f'the messages state none. {seen}. Slow error is taken as the largest of that '
        f'scatter{compared} and what is usual, which makes {variance**0.5:.2g} {unit} in all. A '
        'bias that all sources share does not show, so the true error may be several times larger '
        'or smaller: `ci-fusion tune --truth` measures it.'
    )


def _of_twist(stream: Stream, name: str) -> float:
    if stream.measures(name):
        return stream.deviation(name) ** 2
    scatter = stream.scatter((name,))
    return max(scatter.variance, _LEAST_OF_TWIST[name]) if scatter else _USUAL_OF_TWIST


def _disagreement(stream: Stream, others: list[Stream]) -> tuple[float, Stream | None]:
    """Its share of what noise does not explain of the distance to the nearest other source."""
    shares = {}
    for other in others:
        are_fixes = [each.type == names.FIX_TYPE for each in (stream, other)]
        is_comparable = all(are_fixes) or (not any(are_fixes) and other.frame == stream.frame)
        if other is stream or not (is_comparable and other.gives(*XY)):
            continue
        _, ours, theirs = paired(stream, other)
        if len(squares := np.abs(ours - theirs) ** 2 / 2):
            excess = np.minimum(squares, np.percentile(squares, 99)).mean()
            excess -= stream.deviation('x') ** 2 + other.deviation('x') ** 2
            shares[other] = float(excess if other.measures(*XY) else excess / 2)
    rival = min(shares, key=shares.__getitem__, default=None)
    return (shares[rival] if rival else 0.0), rival


def degrees_of_freedom(stream: Stream) -> tuple[float, str] | None:
    """Those of the Student's t with its tails, and the evidence; None if they are light."""
    scatter = stream.scatter(XY) if stream.gives(*XY) else None
    if not (scatter and scatter.is_resolved and len(scatter.rows) >= _FEWEST_FOR_TAILS):
        return None
    sizes = np.linalg.norm(scatter.residuals, axis=1)
    if np.percentile(sizes, 99) < _LEAST_OUTLIER:
        return None
    if stream.kinds['x'] == MEASURED:
        # A receiver that owns up to its bad fixes has no outliers.
        stated = np.fmax(stream.variances('x'), stream.deviation('x') ** 2)
        reach = round(scatter.lag * len(stated) / max(np.ptp(stream.stamps), scatter.lag)) + 1
        sizes = sizes / np.sqrt(maximum_filter1d(stated, 2 * reach + 1)[scatter.rows])
        if np.percentile(sizes, 99) < _LEAST_SIGMAS:
            return None
    median, tail = np.percentile(sizes[sizes > 0], [50, 99])
    if tail < _HEAVY * median:
        return None
    ratios = np.sqrt(fdtri(2, _DEGREES, 0.99) / fdtri(2, _DEGREES, 0.5))
    degrees = float(_DEGREES[np.argmin(np.abs(ratios - tail / median))])
    return (
        degrees,
        f'heavy tails: 1% of its residuals are over {tail / median:.0f} times the median',
    )


def _rounded(value: float) -> float:
    return float(f'{value:.3g}')
