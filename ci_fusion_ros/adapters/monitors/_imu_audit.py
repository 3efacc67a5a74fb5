"""Notices an IMU whose units or signs are not those of REP-145, from a few seconds of data.

A test finds a fault, finds the IMU sound, or cannot tell and leaves things as they were. The
faults are factors of 10, 57 or -1, so the limits lie far from anything that noise could reach.
"""

import math

import numpy as np

from ...engine import Intervals, Refusal, follow
from ...geometry import Array
from ._imu_comparison import FEWEST_POSES, Poses, accelerations_of, felt_at, stretch_of, turns_of

DEGREE, STANDARD_GRAVITY = math.pi / 180, 9.80665
#: The RMS turn (rad) between two poses, and the RMS acceleration (m/s^2), that count as motion.
#: Less may be the poses' own noise or drift.
_TURN, _ACCELERATION = 0.05, 0.3
#: The IMU matches the poses if it leaves this share of their motion's mean square unexplained.
#: Readings in g leave 0.8, and flipped ones 4.
_MISFIT = 0.3
#: rad/s. Nothing that navigates keeps up more than a turn a second.
_SPIN = 8.0
#: Two directions within 45 degrees are the same.
_ALIKE = math.sqrt(0.5)


class ImuAudit:
    """A test that has found the IMU sound is not repeated: units do not change in flight."""

    #: Seconds of data to examine at a time: enough for poses at 1 Hz, and for little gyro drift.
    SPAN = 8.0

    def __init__(self, gravity: float, *, may_be_inverted: bool) -> None:
        """`may_be_inverted` says that the world's z axis may point down."""
        self._gravity, self._may_be_inverted = gravity, may_be_inverted
        self._faults: dict[str, Refusal] = {}
        self._open = {'magnitude', 'rates', 'sign', 'upright'}

    @property
    def faults(self) -> list[Refusal]:
        return list(self._faults.values())

    @property
    def is_settled(self) -> bool:
        return not self._open

    def examine(self, times: Array, readings: Array, poses: Poses, *, has_gravity: bool) -> None:
        """`readings` has the specific force and the turn rate in the axes of base_frame."""
        if (stretch := stretch_of(times, readings, poses, has_gravity)) is None:
            return
        intervals, poses, rows = stretch
        if 'magnitude' in self._open:
            self._magnitude(intervals)
        if 'rates' in self._open:
            self._rates(intervals, poses, rows)
        if 'rates' in self._faults or 'magnitude' in self._faults:
            return
        if 'upright' in self._open and intervals.gravity.all():
            self._upright(intervals, poses, rows)
        if (
            'sign' in self._open
            and len(rows) >= FEWEST_POSES
            and np.isfinite(poses.positions).all()
        ):
            self._sign(intervals, poses, rows)

    def _sound(self, *tests: str) -> None:
        for test in tests:
            self._open.discard(test)
            self._faults.pop(test, None)

    def _magnitude(self, intervals: Intervals) -> None:
        gravity, steady = self._gravity, np.linalg.norm(intervals.force.mean(axis=0))
        said = f'the accelerations average {steady:.3g}'
        if not intervals.gravity.any():
            fault = None
            if steady > 0.7 * gravity:
                fault = Refusal('imu_gravity', f'{said}, so gravity has not been removed')
        elif 0.5 < steady / gravity < 1.7:
            fault = None
        elif 0.8 < steady * STANDARD_GRAVITY / gravity < 1.3:
            fault = Refusal('imu_in_g', f'{said}, so they are in g, unless gravity is removed')
        else:
            likely = (
                'it has been removed'
                if steady < gravity
                else 'it is counted twice, or the unit is not m/s^2'
            )
            fault = Refusal('imu_gravity', f'{said} where gravity is {gravity:.3g}, so {likely}')
        if fault:
            self._faults['magnitude'] = fault
        else:
            self._sound('magnitude')

    def _rates(self, intervals: Intervals, poses: Poses, rows: Array) -> None:
        path = follow(intervals, np.zeros(6))
        slow = follow(intervals._replace(rate=intervals.rate * DEGREE), np.zeros(6))
        if len(rows) >= 3:
            seen = turns_of(poses.attitudes)
            if np.mean(seen**2) * 3 > _TURN**2:
                if _matches(turns_of(path.attitudes[rows]), seen):
                    self._sound('rates')
                    return
                if _matches(turns_of(slow.attitudes[rows]), seen):
                    self._in_degrees("they are 57 times those of the source's orientation")
                    return
        speeds = np.linalg.norm(intervals.rate, axis=1)
        # Over seconds, the specific force of any vehicle averages to gravity in fixed axes.
        as_given, as_degrees = (np.linalg.norm(each.velocities[-1]) for each in (path, slow))
        most = np.linalg.norm(intervals.force, axis=1) @ intervals.seconds
        if speeds.mean() > _SPIN:
            self._in_degrees(f'they average {speeds.mean():.3g}')
        elif not intervals.gravity.all():
            return
        elif as_given < 0.6 * as_degrees and as_degrees > 0.9 * most:
            self._in_degrees('they say that the IMU tumbles, and its accelerometer does not')
        elif as_degrees < 0.9 * as_given:
            self._faults.pop('rates', None)

    def _in_degrees(self, evidence: str) -> None:
        detail = f'the turn rates are in degrees a second: {evidence}'
        self._faults['rates'] = Refusal('imu_in_degrees', detail)

    def _upright(self, intervals: Intervals, poses: Poses, rows: Array) -> None:
        """An accelerometer at rest reads the push of the ground, which points up."""
        force, frame = intervals.force.mean(axis=0), 'base_frame'
        if len(rows):
            if self._may_be_inverted:
                self._sound('upright')
                return
            force, frame = poses.attitudes.mean(axis=0) @ force, 'world_frame'
        if force[2] < -_ALIKE * np.linalg.norm(force):
            detail = f'the accelerations point down in {frame}, where gravity should read as up'
            self._faults['upright'] = Refusal('imu_flipped', detail)
        elif len(rows) or force[2] > _ALIKE * np.linalg.norm(force):
            self._sound('upright')

    def _sign(self, intervals: Intervals, poses: Poses, rows: Array) -> None:
        """Compare accelerations less their mean, which holds whatever the world's tilt."""
        seen = accelerations_of(poses.times, poses.positions)
        seen -= seen.mean(axis=0)
        if np.mean(seen**2) * 3 < _ACCELERATION**2:
            return
        felt = felt_at(follow(intervals, np.zeros(6)), poses, rows)
        felt -= felt.mean(axis=0)
        if _matches(felt, seen):
            self._sound('sign', 'upright')
        elif _matches(-felt, seen):
            detail = "the accelerations are opposite to those of the source's positions"
            self._sound('upright')
            self._faults['sign'] = Refusal('imu_flipped', detail)
        elif _matches(felt * STANDARD_GRAVITY, seen):
            detail = "the accelerations are a tenth of the source's, so they are in g"
            self._faults['sign'] = Refusal('imu_in_g', detail)


def _matches(felt: Array, seen: Array) -> bool:
    return bool(np.mean((felt - seen) ** 2) < _MISFIT * np.mean(seen**2))
