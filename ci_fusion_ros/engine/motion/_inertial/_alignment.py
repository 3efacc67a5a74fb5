"""When the inertial filter starts, and when it starts again because of its orientation.

Position fixes show the heading only while the body accelerates sideways, and a filter does not
recover from a heading that is far off. So it runs on a placeholder until a manoeuvre gives one.
"""

import numpy as np

from ....geometry import SECOND, Array, so3
from ..._observation import Observation
from ..._space import StateSpace
from ._buffer import ImuBuffer
from ._heading import Fixes, fit_heading
from ._preintegration import ACCEL, GYRO, A
from ._prior import SHORTEST, WIDEST_ANGLE, Prior, PriorBuilder
from ._strapdown import Navigation

WINDOW = 30 * SECOND
#: The spans over which a heading is sought, and how often: a gentle manoeuvre needs the long one,
#: and a poor gyro allows only the short one. A heading that seems right is checked now and then.
_SEARCH = {WINDOW: 3 * SECOND, 10 * SECOND: 2 * SECOND, 3 * SECOND: SECOND // 2}
_WATCH = {WINDOW: 15 * SECOND}
#: The filter runs again over this much of the span, to find its position and velocity.
_RERUN = 3 * SECOND
#: The fix before the latest is looked for among so many observations.
_RECENT = 16
#: A fix whose squared distance from the result exceeds so many variances prompts a search: 5% of
#: honest ones do. A heading is wrong if the fit differs by this (rad): 4 sigmas of the worst fit.
_SUSPICIOUS, _WRONG = 6.0, 0.6
#: The fit of a heading needs more fixes than its position, velocity, tilt and z.
_FEWEST_FIXES = 5
#: With a less certain angle (rad^2) the filter cannot be relied on to converge.
_LOST = (2 * WIDEST_ANGLE) ** 2
#: The errors that the fit of a heading gives, and the share of its information that is kept:
#: the filter uses its last fixes again, and their errors may not be independent.
_FITTED, _TRUST = np.ix_(np.r_[A, GYRO, ACCEL], np.r_[A, GYRO, ACCEL]), 0.25


class Aligner:
    def __init__(
        self, space: StateSpace, buffer: ImuBuffer, gravity: float, variances: Array
    ) -> None:
        self._space, self._buffer, self._gravity = space, buffer, gravity
        self._bias_variances = variances[:6]
        self._tried: dict[tuple[int, int], int] = {}
        self._priors = PriorBuilder(space, buffer, gravity, variances)

    def first(self, observations: list[Observation]) -> Prior | None:
        """A start from the latest positions that are far enough apart in time."""
        stamps = [each.stamp for each in self._priors.fixes(observations)]
        earlier = [stamp for stamp in stamps if stamp <= stamps[-1] - SHORTEST]
        return self._priors.build(observations, earlier[-1]) if earlier else None

    def improve(
        self,
        guess: Navigation,
        variances: Array,
        unaligned: tuple[int, ...],
        observations: list[Observation],
        offset: Array,
    ) -> Prior | None:
        """A new start, if the filter's estimate has lost an orientation or can gain one."""
        now = observations[-1].stamp
        if variances[A].max() > _LOST:
            fixes = self._fixes_within(observations, WINDOW)
            if variances[A][:2].max() > WIDEST_ANGLE**2 or len(fixes) < _FEWEST_FIXES:
                return self.first(observations)
            # A long hover loses the heading alone.
            attitude = guess.attitude @ self._priors.turn(now, fixes[0].stamp, guess.biases)
            return self._priors.at(observations, fixes[0].stamp, attitude, guess.biases, (2,))
        has_imu = self._buffer.unbroken_since(now - SHORTEST, now) == now - SHORTEST
        if self._priors.angles(observations[-1]) & set(unaligned) or (0 in unaligned and has_imu):
            prior = self.first(observations)
            return prior if prior and prior.unaligned != unaligned else None
        if not (has_imu and self._priors.fixes(observations[-1:])):
            return None
        if unaligned:
            return self._find_heading(guess.biases, observations, offset, _SEARCH)
        return self._check_heading(guess, observations, offset)

    def _check_heading(
        self, guess: Navigation, observations: list[Observation], offset: Array
    ) -> Prior | None:
        """In a long hover, noise lets the filter believe in a heading that has drifted away."""
        now = observations[-1].stamp
        if not self._priors.is_level or any(
            2 in self._priors.angles(each) for each in reversed(observations)
        ):
            return None
        _, (place,), (variance,), (arm,) = self._horizontal(observations[-1:], np.zeros(3))
        x, y, _ = guess.position + guess.attitude @ arm
        is_off = abs(place - complex(x, y)) ** 2 > _SUSPICIOUS * variance
        prior = self._find_heading(
            guess.biases, observations, offset, _SEARCH if is_off else _WATCH
        )
        if prior is None:
            return None
        attitude = guess.attitude @ self._priors.turn(now, prior.stamp, guess.biases)
        return (
            prior
            if abs(so3.turn_about_z(prior.navigation.attitude @ attitude.T)) > _WRONG
            else None
        )

    def _fixes_within(self, observations: list[Observation], span: int) -> list[Observation]:
        """Those since which the IMU has had no gap."""
        now = observations[-1].stamp
        since = self._buffer.unbroken_since(now - span, now)
        fixes = self._priors.fixes([each for each in observations if each.stamp >= since])
        return fixes if fixes and now - fixes[0].stamp >= SHORTEST else []

    def _is_due(self, span: int, period: int, observations: list[Observation]) -> bool:
        """For the first fix in each period; also if a late message has it fused once more."""
        now = observations[-1].stamp
        earlier = self._priors.fixes(observations[-_RECENT:-1])
        if earlier and earlier[-1].stamp // period == now // period:
            return False
        # Not every fix of a fast source stays among the observations.
        self._tried = {key: stamp for key, stamp in self._tried.items() if stamp > now - WINDOW}
        key = span, now - now % period
        self._tried[key] = min(self._tried.get(key, now), now)
        return self._tried[key] == now

    def _find_heading(
        self, biases: Array, observations: list[Observation], offset: Array, periods: dict[int, int]
    ) -> Prior | None:
        now = observations[-1].stamp
        for span, period in periods.items():
            if not self._is_due(span, period, observations):
                continue
            if len(fixes := self._fixes_within(observations, span)) < _FEWEST_FIXES:
                continue
            # The attitude is best known where the manoeuvre is, so the filter starts again there.
            earlier = [each for each in fixes if each.stamp <= now - _RERUN]
            start = (earlier or fixes[:1])[-1].stamp
            found = fit_heading(
                self._horizontal(fixes, offset),
                self._buffer.between(fixes[0].stamp, now),
                (start - fixes[0].stamp) / SECOND,
                biases,
                self._bias_variances,
                self._gravity,
            )
            if found and (prior := self._priors.at(observations, start, *found[:2])):
                own = np.linalg.inv(prior.covariance[_FITTED])
                mixed = _TRUST * np.linalg.inv(found.covariance) + (1 - _TRUST) * own
                prior.covariance[_FITTED] = np.linalg.inv(mixed)
                return prior
        return None

    def _horizontal(self, fixes: list[Observation], offset: Array) -> Fixes:
        columns, table = self._space.position.columns[:2], []
        for each in fixes:
            x, y = self._priors.rows(each, columns)
            table.append(
                (
                    (each.stamp - fixes[0].stamp) / SECOND,
                    complex(each.mean[x], each.mean[y]),
                    max(each.covariance[x, x], each.covariance[y, y]),
                    each.lever[1] - offset if each.lever else -offset,
                )
            )
        return Fixes(*map(np.array, zip(*table, strict=True)))
