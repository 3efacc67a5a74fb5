"""When the inertial filter starts, and when it starts again because of its orientation.

Position fixes show the heading only while the body accelerates sideways, and a filter does not
recover from a heading that is far off. So it runs on a placeholder until a manoeuvre gives one.
"""

import numpy as np

from ....geometry import SECOND, Array
from ..._observation import Observation
from ..._space import StateSpace
from ._buffer import ImuBuffer
from ._heading import Fixes, fit_heading
from ._preintegration import ACCEL, GYRO, A
from ._prior import SHORTEST, WIDEST_ANGLE, Prior, PriorBuilder
from ._strapdown import Navigation

#: A heading is sought over each of these spans: a gentle manoeuvre needs the long one, and a poor
#: gyro allows only the short one. Each is tried whenever a sixth of it is new.
_SPANS = (30 * SECOND, 10 * SECOND, 3 * SECOND)
WINDOW = _SPANS[0]
#: The fit of a heading has four unknowns.
_FEWEST_FIXES = 5
#: With a less certain angle (rad^2) the filter cannot be relied on to converge.
_LOST = (2 * WIDEST_ANGLE) ** 2
#: The errors that the fit of a heading gives. Its covariance is multiplied by the discount, since
#: the filter uses its last fixes again, and their errors may not be independent.
_FITTED, _DISCOUNT = np.r_[A, GYRO, ACCEL], 4.0


class Aligner:
    def __init__(
        self, space: StateSpace, buffer: ImuBuffer, gravity: float, variances: Array
    ) -> None:
        self._space, self._buffer, self._gravity = space, buffer, gravity
        self._bias_variances = variances[:6]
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
            fixes = self._fixes_within(observations, _SPANS[0])
            if variances[A][:2].max() > WIDEST_ANGLE**2 or len(fixes) < _FEWEST_FIXES:
                return self.first(observations)
            # A long hover loses the heading alone.
            attitude = guess.attitude @ self._priors.turn(now, fixes[0].stamp, guess.biases)
            return self._priors.at(observations, fixes[0].stamp, attitude, guess.biases, (2,))
        if not unaligned:
            return None
        has_imu = self._buffer.unbroken_since(now - SHORTEST, now) == now - SHORTEST
        if self._priors.angles(observations[-1]) & set(unaligned) or (0 in unaligned and has_imu):
            prior = self.first(observations)
            return prior if prior and prior.unaligned != unaligned else None
        if has_imu:
            return self._find_heading(guess.biases, observations, offset)
        return None

    def _fixes_within(self, observations: list[Observation], span: int) -> list[Observation]:
        """Those since which the IMU has had no gap."""
        now = observations[-1].stamp
        since = self._buffer.unbroken_since(now - span, now)
        fixes = self._priors.fixes([each for each in observations if each.stamp >= since])
        return fixes if fixes and now - fixes[0].stamp >= SHORTEST else []

    def _find_heading(
        self, biases: Array, observations: list[Observation], offset: Array
    ) -> Prior | None:
        before, now = observations[-2:][0].stamp, observations[-1].stamp
        for span in _SPANS:
            if now // (span // 6) == before // (span // 6):
                continue
            if len(fixes := self._fixes_within(observations, span)) < _FEWEST_FIXES:
                continue
            # The attitude is best known where the manoeuvre is, so the filter starts again there.
            earlier = [each for each in fixes if each.stamp <= now - _SPANS[-1]]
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
                prior.covariance[np.ix_(_FITTED, _FITTED)] = _DISCOUNT * found.covariance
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
