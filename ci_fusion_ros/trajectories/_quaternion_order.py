"""Whether a file has w first or last, judged by other trajectories of the same motion.

Seen from the body, the direction of travel is the same for all of them, whatever their world frames
and units, up to the rotation between their mounts. A quaternion in the wrong order spoils that.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import SECOND, Array
from ._file import Order, TrajectoryFile

#: Directions of travel are taken over this time, at no more than so many moments.
_BASELINE, _MOMENTS = SECOND, 500
#: A misfit is 1 less the correlation of the directions. The data decides for an order if its misfit
#: is below the first of these, and the other's is larger by the factor and the margin.
_FITS, _FACTOR, _MARGIN = 0.2, 3.0, 0.01


def settle_orders(
    files: Sequence[TrajectoryFile], told: Order | None = None
) -> list[TrajectoryFile]:
    """The same files in the order that the data supports, with a remark where it was in doubt.

    The order that the user has `told` goes for the files in doubt, or else for all without heading.
    """
    if told:
        is_any_in_doubt = any(file.is_order_in_doubt for file in files)
        files = [
            _in_order(file, told) if file.is_order_in_doubt or not is_any_in_doubt else file
            for file in files
        ]
    readings = [[file, _swapped(file)] if file.assumed_order else [file] for file in files]
    votes = np.zeros((len(files), 2))
    for pair in combinations(range(len(files)), 2):
        one, other = (readings[each] for each in pair)
        if len(one) + len(other) > 2:
            misfits = np.array([[_misfits(first, second) for second in other] for first in one])
            found, as_one_body = (_votes(misfits[:, :, each], one[0], other[0]) for each in (0, 1))
            if not found.any():  # The mounts may differ, so this is too weak to overrule plain TUM.
                found = as_one_body * [[files[each].is_order_in_doubt] for each in pair]
            votes[list(pair)] += found
    return [_settled(each, vote) for each, vote in zip(readings, votes, strict=True)]


def _votes(misfits: Array, *files: TrajectoryFile) -> Array:
    """For each of two files and each of its readings, the evidence for that."""
    votes = np.zeros((2, 2))
    for index, own in enumerate((misfits.min(axis=1), misfits.min(axis=0))):
        if _is_decisive(own.min(), own.max()):
            votes[index, own.argmin()] = own.max() - own.min()
    # If they share a frame, the data shows only that one of the two is to be swapped.
    if misfits.shape == (2, 2) and not votes.any():
        crossed = min(misfits[0, 1], misfits[1, 0])
        if _is_decisive(crossed, misfits.diagonal().min()):
            votes[max((1, 0), key=lambda index: _looks_swapped(files[index])), 1] = _MARGIN
    return votes


def _is_decisive(better: float, worse: float) -> bool:
    return better < _FITS and worse > _FACTOR * better + _MARGIN


def _in_order(file: TrajectoryFile, order: Order) -> TrajectoryFile:
    file = file if file.assumed_order in (None, order) else _swapped(file)
    return replace(file, assumed_order=None, is_order_in_doubt=False)


def _looks_swapped(file: TrajectoryFile) -> tuple[bool, float]:
    """A run tends to begin near the identity."""
    first = [abs(each.quaternions[each.is_oriented][0, 3]) for each in (file, _swapped(file))]
    return file.is_order_in_doubt, first[1] - first[0]


def _settled(readings: list[TrajectoryFile], votes: Array) -> TrajectoryFile:
    file = readings[votes.argmax()]
    if not (votes.argmax() or (file.is_order_in_doubt and file.is_oriented.any())):
        return file
    order = ' '.join(file.assumed_order or '')
    remark = (
        f'its motion shows that its quaternions are {order}'
        if votes.any()
        else f'its quaternions are taken to be {order}, which its motion does not show; '
        'if they are not, name the columns in a heading, or give `merge` its --quaternion-order'
    )
    return replace(file, remarks=(*file.remarks, remark))


def _swapped(file: TrajectoryFile) -> TrajectoryFile:
    if file.assumed_order == 'xyzw':
        return replace(file, quaternions=np.roll(file.quaternions, -1, 1), assumed_order='wxyz')
    return replace(file, quaternions=np.roll(file.quaternions, 1, 1), assumed_order='xyzw')


def _misfits(one: TrajectoryFile, other: TrajectoryFile) -> Array:
    """With the best rotation between their mounts, and with none; 1 if too little shows."""
    if len(one.stamps) > len(other.stamps):
        one, other = other, one
    stamps, known = one.stamps[one.is_oriented], other.stamps[other.is_oriented]
    if not len(known):
        return np.ones(2)
    stamps = stamps[(known[0] <= stamps) & (stamps <= known[-1])]
    starts = stamps[:: len(stamps) // _MOMENTS + 1]
    ends = np.searchsorted(stamps, starts + _BASELINE)
    starts, ends = starts[ends < len(stamps)], stamps[ends[ends < len(stamps)]]
    if len(starts) < 3:
        return np.ones(2)
    steps = [_body_steps(file, starts, ends) for file in (one, other)]
    lengths = np.array([np.linalg.norm(each, axis=1) for each in steps])
    # Short steps are mostly noise, and long ones, as in a divergence, must not count for more.
    usual = np.quantile(lengths, 0.75, axis=1, keepdims=True)
    if not usual.all():
        return np.ones(2)
    first, second = steps / np.maximum(lengths, usual)[:, :, None]
    moment = first.T @ second
    fits = np.array([np.linalg.svd(moment, compute_uv=False).sum(), moment.trace()])
    return 1 - fits / (np.linalg.norm(first) * np.linalg.norm(second))


def _body_steps(file: TrajectoryFile, starts: Array, ends: Array) -> Array:
    stamps, origin = file.stamps[file.is_oriented], starts[0]
    positions = np.nan_to_num(file.positions[file.is_oriented]).T
    first, last = (
        np.column_stack([np.interp(each - origin, stamps - origin, axis) for axis in positions])
        for each in (starts, ends)
    )
    nearest = np.rint(np.interp(starts - origin, stamps - origin, np.arange(len(stamps))))
    rotations = Rotation.from_quat(file.quaternions[file.is_oriented][nearest.astype(int)])
    return rotations.apply(last - first, inverse=True)
