"""The table of parity checks: which are made of the witnesses, and whom each one suspects."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

from ...geometry import SECOND
from .._observation import Stream
from . import _parity as parity
from ._parity import Outcome, Priors
from ._witnesses import Witness

#: Seconds that a check spans. A gross fault shows in the first, and a slow robot's in the last.
SPANS = (2, 4, 8, 16, 48)
#: The parts of the motion input, each of which can fail by itself.
SPEED: Stream = 'motion', '', 'speed'
WHEEL_TURN: Stream = 'motion', '', 'turn rate'
GYRO: Stream = 'motion.imu', '', 'turn rate'
#: What a check compares. The last is of two sources, and the others are of a source and the motion.
TURN, DISTANCE, BEND, COURSE, WAY = 'turn', 'distance', 'bend', 'course', 'way'
#: rad. A course is known well to within this.
_CLOSE = 0.5
#: rad. A way that points so far off is one with the wrong sign, which the speed may have.
_BACKWARDS = 2.5
#: A third input sides with one of two if it is so many times closer to that.
_CLOSER = 4.0
#: A yaw and a position are compared if their stamps are within this (ns).
_NEAR = 2 * SECOND

Histories = Mapping[Stream, Sequence[Witness]]
_stamp_of = attrgetter('stamp')


class CheckKey(NamedTuple):
    kind: str
    streams: tuple[Stream, ...]


class Result(NamedTuple):
    """One check over all spans."""

    key: CheckKey
    suspects: frozenset[Stream]
    outcomes: list[Outcome]

    @property
    def failure(self) -> Outcome | None:
        return next((each for each in self.outcomes if each.has_failed), None)

    @property
    def is_close(self) -> bool:
        parities = (each.parity for each in self.outcomes)
        return not self.failure and any(abs(x.difference) < x.tolerance < _CLOSE for x in parities)


def _spans(history: Sequence[Witness], count: int) -> list[list[Witness]]:
    """For each span that the history covers, so many evenly spread witnesses."""
    spans, last, used = [], len(history) - 1, set()
    for seconds in SPANS:
        start = (
            bisect_right(history, history[-1].stamp - (seconds - 0.5) * SECOND, key=_stamp_of) - 1
        )
        start = min(start, last - count + 1)
        if start >= 0 and start not in used:
            used.add(start)
            spans.append(
                [history[start + (last - start) * at // (count - 1)] for at in range(count)]
            )
    return spans


def _nearest(history: Sequence[Witness], stamp: int) -> Witness:
    index = bisect_right(history, stamp, key=_stamp_of)
    return min(history[max(index - 1, 0) : index + 1], key=lambda each: abs(each.stamp - stamp))


def results(
    own: Sequence[Witness],
    histories: Histories,
    turn: Stream,
    priors: Priors,
    contested: set[Stream],
) -> list[Result]:
    """`own` are the motion's witnesses, `turn` turns its path, and `contested` are in conflicts."""
    found: list[Result] = []
    # Wheels that never report a turn say nothing of one, and only a source can decide for them.
    has_two_turns = turn == GYRO and bool(histories and own[-1].reckoned.wheel_heading)

    def add(
        kind: str, check: parity.Check, history: Sequence[Witness], *suspects: Stream
    ) -> Result:
        outcomes = [parity.over(check, points, priors) for points in _spans(history, 3)]
        found.append(Result(CheckKey(kind, suspects), frozenset(suspects), outcomes))
        return found[-1]

    if has_two_turns:
        add(TURN, parity.gyro_and_wheels, own, GYRO, WHEEL_TURN)
    yaws = {key: each for key, each in histories.items() if each[-1].yaw is not None}
    is_turn_sound = False
    for stream, history in yaws.items():
        result = add(TURN, parity.yaw_and_turn, history, stream, turn)
        is_turn_sound |= bool(result.outcomes) and not result.failure and turn not in contested
        if has_two_turns:
            found[-1] = _settled_by_wheels(result, history, priors)
            add(TURN, parity.yaw_and_wheels, history, stream, WHEEL_TURN)
    for stream, history in histories.items():
        if history[-1].position is None:
            continue
        is_off = add(DISTANCE, parity.distance, history, stream, SPEED).failure is not None
        if stream not in yaws:
            outcomes = [parity.bend(points, priors) for points in _spans(history, 5)]
            if (
                has_two_turns
                and found[0].failure
                and any(map(_sides_with_gyro, _spans(history, 5), outcomes))
            ):
                found[0] = found[0]._replace(suspects=frozenset([WHEEL_TURN]))
            is_reversed = any(map(is_backwards, outcomes))
            # The wheels' turn rate is coarse, but would show half a turn that the gyro has missed.
            is_vouched_for = is_reversed and has_two_turns and not found[0].failure
            suspects = {stream} if is_turn_sound or is_vouched_for else {stream, turn}
            # A wrong speed stretches the track, and only a wrong sign or a wrong side bends it.
            if is_off or is_turn_sound or is_reversed:
                suspects.add(SPEED)
            found.append(Result(CheckKey(BEND, (stream,)), frozenset(suspects), outcomes))
        found += _courses(stream, history, yaws, priors)
    failing = contested.union(*(each.suspects for each in found if each.failure))
    for (one, first), (other, second) in combinations(histories.items(), 2):
        if one in failing or other in failing:
            spans = (
                (x, [_nearest(second, each.stamp) for each in x]) for x in _spans(first, 2)[1:]
            )
            outcomes = [parity.two_sources(*pair) for pair in spans if pair[1][0] is not pair[1][1]]
            found.append(Result(CheckKey(WAY, (one, other)), frozenset((one, other)), outcomes))
    return found


def _settled_by_wheels(result: Result, history: Sequence[Witness], priors: Priors) -> Result:
    """Wheels are too coarse to contradict a yaw or a gyro soon, but they can side with one."""
    for (first, _, last), outcome in zip(_spans(history, 3), result.outcomes, strict=True):
        if outcome.has_failed:
            checks = parity.yaw_and_wheels, parity.gyro_and_wheels
            apart = [
                abs(check(first, last, priors).difference / outcome.parity.difference)
                for check in checks
            ]
            if max(apart) > _CLOSER * min(apart) and max(apart) > 0.5:
                return result._replace(
                    suspects=frozenset([result.key.streams[apart.index(max(apart))]])
                )
            break
    return result


def _sides_with_gyro(points: Sequence[Witness], bend: Outcome) -> bool:
    """Whether a track bends as the gyro says, where the wheels would have it bend otherwise."""
    first, second = (each.reckoned.wheel_heading - each.reckoned.heading for each in points[1::2])
    return abs(bend.parity.difference) < bend.parity.tolerance < abs(second - first) / 2


def is_backwards(outcome: Outcome) -> bool:
    return outcome.has_failed and abs(outcome.parity.difference) > _BACKWARDS


def _courses(
    stream: Stream, history: Sequence[Witness], yaws: Histories, priors: Priors
) -> Iterator[Result]:
    """A pose's positions against its own yaw, and other positions against every compass."""
    for compass, headings in yaws.items():
        if compass != stream and (stream in yaws or headings[-1].position is not None):
            continue
        outcomes = []
        for points in _spans(history, 3):
            paired = [(each, _nearest(headings, each.stamp)) for each in points]
            if all(abs(each.stamp - yaw.stamp) <= _NEAR for each, yaw in paired):
                joined = [_with_yaw(*pair) for pair in paired]
                outcomes.append(parity.over(parity.course, joined, priors))
        suspects = {compass, stream}
        if compass == stream or any(map(is_backwards, outcomes)):
            suspects.add(SPEED)
        yield Result(CheckKey(COURSE, (compass, stream)), frozenset(suspects), outcomes)


def _with_yaw(place: Witness, compass: Witness) -> Witness:
    assert compass.yaw is not None
    yaw = compass.yaw + place.reckoned.heading - compass.reckoned.heading
    return place._replace(yaw=yaw, yaw_sigma=compass.yaw_sigma)
