"""Parity checks: what two or three inputs must agree on, over a few seconds of the way.

Each allows for any correlation, and fails only for a disagreement that builds up. One that comes
at once, as an outlier or a leap does, is the gate's.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...geometry import SECOND, so3
from ._witnesses import Witness

#: Standard deviations, added, that each error is allowed. Two Gaussian errors exceed that together
#: in at most 3 of 1000 cases, and white ones in 2 of 100,000.
_SIGMAS = 3.0
#: A disagreement builds up if each half of the span has these shares of it and of its own
#: tolerance.
_SHARE_OF_WHOLE, _SHARE_OF_TOLERANCE = 0.2, 0.6
#: The robot turns by between these shares of what its wheels report, which skid; give or take this
#: much (rad), and this much a second.
_SKID, _WHEEL_TURN, _WHEEL_RATE = (0.35, 1.4), 0.15, 0.07
#: rad of side slip.
_SLIP = 0.05
#: The wheels' persistent error is mostly one of speed. This share of it is allowed across the way.
_SIDEWAYS = 1 / 3


class Priors(NamedTuple):
    """How far the calibration may be off: in the scale, and in the turn rate (rad/s)."""

    scale: float
    bias: float


class Parity(NamedTuple):
    """A disagreement, in metres or in radians, and what sound inputs stay within."""

    difference: float
    tolerance: float
    #: The lesser of the two motions that are compared. Without any, a wrong sign would pass too.
    motion: float


Check = Callable[[Witness, Witness, Priors], Parity]


class Outcome(NamedTuple):
    has_failed: bool
    parity: Parity
    seconds: float
    #: Of a bend: the angle from the dead-reckoned way to that of the positions, before it.
    bearing: float = 0.0


def over(check: Check, points: Sequence[Witness], priors: Priors) -> Outcome:
    """`points` are the start, the middle and the end of a span."""
    first, middle, last = points
    whole = check(first, last, priors)
    has_failed = abs(whole.difference) > whole.tolerance and all(
        half.difference * math.copysign(1.0, whole.difference)
        > max(_SHARE_OF_WHOLE * abs(whole.difference), _SHARE_OF_TOLERANCE * half.tolerance)
        for half in (check(first, middle, priors), check(middle, last, priors))
    )
    return Outcome(has_failed, whole, (last.stamp - first.stamp) / SECOND)


def turn_tolerance(first: Witness, last: Witness, priors: Priors) -> float:
    one, other = first.reckoned, last.reckoned
    white, lasting = other.turn_variance - one.turn_variance, other.turn_drift - one.turn_drift
    return (
        _SIGMAS * (abs(white) ** 0.5 + lasting) + priors.bias * (last.stamp - first.stamp) / SECOND
    )


def travel_tolerance(first: Witness, last: Witness, priors: Priors, share: float = 1.0) -> float:
    """`share` is how much of the persistent error counts."""
    one, other = first.reckoned, last.reckoned
    white = other.travel_variance - one.travel_variance
    lasting = share * (other.travel_drift - one.travel_drift)
    return _SIGMAS * (abs(white) ** 0.5 + lasting) + priors.scale * (other.length - one.length)


def _blur(first: Witness, last: Witness) -> float:
    """Of the way between two positions. An antenna also swings as the robot turns."""
    swing = max(abs(last.reckoned.heading - first.reckoned.heading), 0.5)
    return _SIGMAS * (first.position_sigma + last.position_sigma) + last.arm * min(swing, 2.0)


def _seen(first: Witness, last: Witness) -> complex:
    assert first.position is not None and last.position is not None
    return last.position - first.position


def _reckoned(first: Witness, last: Witness) -> complex:
    return last.reckoned.position - first.reckoned.position


def _seen_turn(first: Witness, last: Witness) -> float:
    """Its yaw has been unwrapped from one witness to the next."""
    assert first.yaw is not None and last.yaw is not None
    return last.yaw - first.yaw


def _beside_wheels(turn: float, tolerance: float, first: Witness, last: Witness) -> Parity:
    wheels = last.reckoned.wheel_heading - first.reckoned.wheel_heading
    least, most = sorted(share * wheels for share in _SKID)
    tolerance += _WHEEL_TURN + _WHEEL_RATE * (last.stamp - first.stamp) / SECOND
    return Parity(turn - min(max(turn, least), most), tolerance, min(abs(turn), abs(wheels)))


def gyro_and_wheels(first: Witness, last: Witness, priors: Priors) -> Parity:
    turn = last.reckoned.heading - first.reckoned.heading
    return _beside_wheels(turn, turn_tolerance(first, last, priors), first, last)


def yaw_and_wheels(first: Witness, last: Witness, priors: Priors) -> Parity:
    return _beside_wheels(
        _seen_turn(first, last), _SIGMAS * (first.yaw_sigma + last.yaw_sigma), first, last
    )


def yaw_and_turn(first: Witness, last: Witness, priors: Priors) -> Parity:
    seen, turn = _seen_turn(first, last), last.reckoned.heading - first.reckoned.heading
    tolerance = _SIGMAS * (first.yaw_sigma + last.yaw_sigma) + turn_tolerance(first, last, priors)
    return Parity(seen - turn, tolerance + priors.scale * abs(turn), min(abs(seen), abs(turn)))


def distance(first: Witness, last: Witness, priors: Priors) -> Parity:
    """The way is no longer than the path, nor much shorter than its chord, whatever the turns."""
    seen, chord = abs(_seen(first, last)), abs(_reckoned(first, last))
    length = last.reckoned.length - first.reckoned.length
    doubt = turn_tolerance(first, last, priors) + abs(
        gyro_and_wheels(first, last, priors)[0]
    ) * bool(last.reckoned.wheel_heading)
    # A path that bends by d more than is thought has a chord that is shorter by at most this.
    shortest = (
        chord
        - min(doubt, 2.0) * math.sqrt(max(length**2 - chord**2, 0.0)) / 2
        - length * doubt**2 / 8
    )
    tolerance = _blur(first, last) + travel_tolerance(first, last, priors)
    return Parity(seen - min(max(seen, shortest), length), tolerance, min(seen, chord))


def course(first: Witness, last: Witness, priors: Priors) -> Parity:
    """The angle from the track that dead reckoning draws along the yaw to that of the positions."""
    assert first.yaw is not None and last.yaw is not None
    offsets = [each.yaw - each.reckoned.heading for each in (first, last)]  # type: ignore[operator]
    seen, reckoned = _seen(first, last), _reckoned(first, last) * cmath.rect(1.0, sum(offsets) / 2)
    shorter = min(abs(seen), abs(reckoned))
    blur = _blur(first, last) + travel_tolerance(first, last, Priors(0.0, 0.0), _SIDEWAYS)
    if blur >= shorter:
        return Parity(0.0, math.inf, 0.0)
    winding = (last.reckoned.length - first.reckoned.length) / abs(reckoned)
    of_yaw = (
        _SIGMAS * max(first.yaw_sigma, last.yaw_sigma) + abs(offsets[1] - offsets[0]) / 2 * winding
    )
    angle = cmath.phase(seen * reckoned.conjugate())
    # Half a turn must have one sign, whichever side the noise puts it on.
    return Parity(
        angle + math.tau * (angle < -3.0), math.asin(blur / shorter) + of_yaw + _SLIP, shorter
    )


def bend(points: Sequence[Witness], priors: Priors) -> Outcome:
    """How much more the positions turn from one leg to the next than dead reckoning does.

    `points` are five, evenly spread, of which the middle one joins the legs.
    """

    def missed(first: Witness, joint: Witness, last: Witness) -> complex:
        axes = cmath.rect(
            1.0, cmath.phase(_seen(first, joint) * _reckoned(first, joint).conjugate())
        )
        return _seen(joint, last) / axes - _reckoned(joint, last)

    first, quarter, joint, _, last = points
    legs = [
        min(abs(_seen(*pair)), abs(_reckoned(*pair))) for pair in ((first, joint), (joint, last))
    ]
    blurs = [
        _blur(*pair) + travel_tolerance(*pair, Priors(0.0, 0.0))
        for pair in ((first, joint), (joint, last))
    ]
    seconds = (last.stamp - first.stamp) / SECOND / 2
    if blurs[0] >= legs[0] or blurs[1] >= legs[1]:
        return Outcome(False, Parity(0.0, math.inf, 0.0), seconds)
    whole, reckoned = missed(first, joint, last), _reckoned(joint, last)
    angle = cmath.phase((reckoned + whole) * reckoned.conjugate())
    winding = (last.reckoned.length - first.reckoned.length) / sum(legs)
    tolerance = sum(map(math.asin, (blurs[0] / legs[0], blurs[1] / legs[1]))) + _SLIP
    tolerance += winding * turn_tolerance(first, last, priors) / 2
    # A leap in the first leg would bend that too, and one in the second is all in one half of it.
    builds_up = abs(missed(first, quarter, joint)) < 0.5 * abs(whole) and 0.15 * abs(whole) < abs(
        missed(first, joint, points[3])
    ) < 0.85 * abs(whole)
    turned = abs(so3.wrap(cmath.phase(reckoned) - cmath.phase(_reckoned(first, joint))))
    return Outcome(
        abs(angle) > tolerance and builds_up,
        Parity(angle, tolerance, min(turned, abs(turned + angle), abs(turned - angle))),
        seconds,
        cmath.phase(_seen(first, joint) * _reckoned(first, joint).conjugate()),
    )


def two_sources(one: Sequence[Witness], other: Sequence[Witness]) -> Outcome:
    """Of the first and the last witness of each, at about the same times."""
    (a, b), (c, d) = one, other
    seconds = (b.stamp - a.stamp) / SECOND
    if a.position is not None and c.position is not None:
        apart = (
            max(abs(_seen(a, b)), abs(_seen(c, d)))
            / seconds
            * (abs(a.stamp - c.stamp) + abs(b.stamp - d.stamp))
            / SECOND
        )
        parity = Parity(abs(_seen(a, b) - _seen(c, d)), _blur(a, b) + _blur(c, d) + 2 * apart, 0.0)
        if parity.difference > parity.tolerance or a.yaw is None or c.yaw is None:
            return Outcome(parity.difference > parity.tolerance, parity, seconds)
    if a.yaw is None or c.yaw is None:
        return Outcome(False, Parity(0.0, math.inf, 0.0), seconds)
    apart = sum(abs(x.reckoned.heading - y.reckoned.heading) for x, y in ((a, c), (b, d)))
    tolerance = _SIGMAS * sum(each.yaw_sigma for each in (a, b, c, d)) + 2 * apart
    difference = _seen_turn(a, b) - _seen_turn(c, d)
    return Outcome(abs(difference) > tolerance, Parity(difference, tolerance, 0.0), seconds)
