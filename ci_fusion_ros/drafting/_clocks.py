"""Whose stamps can be trusted."""

from typing import NamedTuple

import numpy as np

from ..config import Config
from ..geometry import Array
from ._plan import Plan
from ._stream import Stream

#: With more than this share of its stamps off, a topic is better stamped on receipt.
_TOO_MANY = 0.25
#: A real clock's measured pace is within this share of the recorder's.
_PACE_TOLERANCE = 0.03
#: Stamps that run this many times faster or slower are in the wrong unit, and no simulation.
_MOST_PACE = 20


class Clocks(NamedTuple):
    simulated: bool
    #: Why a topic has to be stamped on receipt.
    faults: dict[str, str]
    remarks: list[str]


def check_clocks(plan: Plan, clock: Stream | None, truths: list[Stream]) -> Clocks:
    """Compare the stamps with the first clock that any of them fit.

    Those are /clock, a simulator's clock, the bag time, and the stamps of the busiest topic.
    """
    streams = plan.inputs
    running = [each for each in streams if each.has_running_stamps]
    busiest = max(running, key=lambda each: each.count, default=None)
    candidates = [*filter(None, [clock, _simulator_clock(plan, running, truths)]), None, busiest]
    reference = next(
        (
            candidate
            for candidate in candidates
            if any(_share_off(each, candidate) <= _TOO_MANY for each in running)
        ),
        None,
    )
    result = Clocks(clock is not None and reference is clock, {}, [])
    if reference and not result.simulated:
        result.remarks.append(
            f'The stamps are {_offset(reference, None)} the bag time, and no /clock explains it. '
            'Replay follows the stamps; in a live simulation, set use_sim_time.'
        )
    for stream in streams:
        if not stream.has_running_stamps:
            result.faults[stream.name] = 'its stamps are zero or stand still'
        elif (share := _share_off(stream, reference)) > _TOO_MANY:
            result.faults[stream.name] = f'its stamps are {_offset(stream, reference)} the clock'
        elif share:
            result.remarks.append(f'{share:.1%} of the stamps on {stream.name} are off the clock.')
    return result


def _simulator_clock(plan: Plan, running: list[Stream], truths: list[Stream]) -> Stream | None:
    """The input that matters most, if a simulator stamps it.

    Its velocities hold only in that time, whatever other topics say. A driver that counts from its
    own boot is told apart by its pace, which is real time, and because no truth shares its clock.
    """
    moving = (plan.odometry, plan.inertial and plan.inertial.stream, *plan.drifting)

    def importance(stream: Stream) -> tuple[bool, int, int]:
        sharing = sum(_share_off(each, stream) <= _TOO_MANY for each in running)
        return stream in moving, sharing, stream.count

    lead = max(running, key=importance, default=None)
    if lead is None or _share_off(lead, None) <= _TOO_MANY:
        return None
    has_own_pace = _PACE_TOLERANCE < abs(np.log(lead.pace)) < np.log(_MOST_PACE)
    has_truth = any(_share_off(each, lead) <= _TOO_MANY for each in truths)
    return lead if has_own_pace or has_truth else None


def _lags(stream: Stream, reference: Stream | None) -> Array:
    """How far each stamp is behind the reference's, or behind the bag time."""
    lags = stream.times - stream.stamps
    if reference is None:
        return lags
    return lags - np.interp(stream.times, reference.times, reference.times - reference.stamps)


def _is_off(lags: Array) -> Array:
    return (lags > Config.history) | (-lags > Config.max_lead)


def _share_off(stream: Stream, reference: Stream | None) -> float:
    return float(_is_off(_lags(stream, reference)).mean())


def _offset(stream: Stream, reference: Stream | None) -> str:
    lags = _lags(stream, reference)
    lag = np.median(lags[_is_off(lags)])
    return f'{abs(lag):.1f} s {"behind" if lag > 0 else "ahead of"}'
