"""Whose stamps can be trusted."""

from typing import NamedTuple

import numpy as np

from ..config import Config
from ..geometry import Array
from ._stream import Stream

#: With more than this share of its stamps off, a topic is better stamped on receipt.
_TOO_MANY = 0.25


class Clocks(NamedTuple):
    simulated: bool
    #: Why a topic has to be stamped on receipt.
    faults: dict[str, str]
    remarks: list[str]


def check_clocks(streams: list[Stream], clock: Stream | None) -> Clocks:
    """Compare the stamps with /clock, the bag time or the busiest topic: the first that fits."""
    running = [each for each in streams if each.has_running_stamps]
    busiest = max(running, key=lambda each: each.count, default=None)
    candidates = [*([clock] if clock else []), None, busiest]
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
