"""When the inertial filter starts, and when it starts again because of its orientation.

Position fixes show the heading only while the body accelerates sideways, and a filter does not
recover from a heading that is far off. So it runs on a placeholder until a manoeuvre gives one.
"""

import math
from bisect import bisect_left
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ....config import MotionConfig
from ....geometry import SECOND, Array, so3
from ..._observation import Observation
from ..._refusal import Finding, Refusal
from ..._space import Belief, StateSpace
from ..._streams import Streams
from ...motion import ACCEL, ANY_HEADING, GYRO, A, Inertial, Navigation, P, V
from .._initialiser import Initialiser, Proposal, Start
from ._heading import Alignment
from ._heading_search import HeadingSearch
from ._prior import SHORTEST, WIDEST_ANGLE, Prior, PriorBuilder

WINDOW = Inertial.window
#: The window has one observation of each stream in this time, and a missing heading is reported
#: once in this time (ns).
_SPACING, _REMINDER = SECOND // 5, 2 * SECOND
#: rad^2: of an angle that may be anything; and of the tilt without a heading, when the filter takes
#: part of a manoeuvre for tilt.
_ANY_ANGLE, _UNALIGNED_TILT = math.pi**2 / 3, 0.1**2
#: The spans over which a heading is sought, and how often: a gentle manoeuvre needs the long one,
#: and a poor gyro allows only the short one. A heading that seems right is checked now and then.
_SEARCH = {WINDOW: 3 * SECOND, 10 * SECOND: 2 * SECOND, 3 * SECOND: SECOND // 2}
_WATCH = {WINDOW: 15 * SECOND}
#: A fix whose squared distance from the result exceeds so many variances prompts a search: at most
#: 5% of honest ones do.
_SUSPICIOUS = 6.0
#: A heading is wrong if it is so many sigmas from the fit's (6e-5 by chance); without such a fix,
#: as many of the widest fit's (rad). The filter corrects a smaller error (rad) by itself.
_SIGMAS, _WRONG, _HARMLESS = 4.0, 0.6, 0.15
#: With a less certain angle (rad^2) the filter cannot be relied on to converge.
_LOST = (2 * WIDEST_ANGLE) ** 2
#: The errors that the fit of a heading gives, and the share of its information that is kept:
#: the filter uses its last fixes again, and their errors may not be independent.
_FITTED, _TRUST = np.ix_(np.r_[A, GYRO, ACCEL], np.r_[A, GYRO, ACCEL]), 0.25


class _Memory(NamedTuple):
    window: tuple[Observation, ...] = ()
    #: The stamp of the latest fix, and the longest lever arm so far in metres.
    last_fix: int = 0
    arm: float = 0.0


class InertialAlignment(Initialiser):
    keeps_watch = True

    def __init__(self, settings: MotionConfig, space: StateSpace, model: Inertial) -> None:
        variances = np.array([each.variance for each in model.calibration])
        self._space, self._model, self._buffer = space, model, model.buffer
        self._priors = PriorBuilder(space, model.buffer, settings.gravity, variances)
        self._search = HeadingSearch(
            space, model.buffer, self._priors, settings.gravity, variances[:6]
        )

    def propose(
        self, memory: Any, observation: Observation, streams: Streams, belief: Belief | None
    ) -> Proposal:
        (earlier, last_fix, arm), stamp = memory or _Memory(), observation.stamp
        window = [
            *earlier[bisect_left(earlier, stamp - WINDOW, key=attrgetter('stamp')) :],
            observation,
        ]
        before = next((x.stamp for x in reversed(earlier) if x.stream == observation.stream), 0)
        memory = _Memory(
            tuple(window if stamp - before >= _SPACING else window[:-1]),
            stamp if self._priors.fixes([observation]) else last_fix,
            max(arm, math.hypot(*observation.lever[1])) if observation.lever else arm,
        )
        if belief is None:
            missing = self._space.missing([each.observation.h for each in streams.values()])
            return Proposal(memory, self._start(self._first(window), window), missing or ('yaw',))

        point = belief.point
        findings: tuple[Finding, ...] = ()
        if point.unaligned == (2,) and last_fix // _REMINDER != memory.last_fix // _REMINDER:
            detail = 'the positions have not shown the heading, so yaw is a placeholder'
            findings = (Finding('motion', stamp, Refusal('no_heading', detail)),)
        gather = self._model.gather
        variances = gather @ belief.covariance.diagonal()[: gather.shape[1]]
        prior = self._improve(
            self._model.navigation(point), variances, point.unaligned, window, last_fix
        )
        return Proposal(memory, self._start(prior, window), findings=findings)

    def _start(self, prior: Prior | None, window: list[Observation]) -> Start | None:
        if prior is None:
            return None
        point, covariance = self._model.belief(
            prior.stamp, prior.navigation, prior.covariance, prior.others
        )
        belief = Belief(prior.stamp, point._replace(unaligned=prior.unaligned), covariance)
        return Start(belief, [each for each in window if each.stamp >= prior.stamp])

    def widened(self, memory: Any, belief: Belief) -> Belief:
        if not (unaligned := belief.point.unaligned):
            return belief
        variances, velocity = np.zeros(18), self._model.navigation(belief.point).velocity
        variances[A] = [_ANY_ANGLE if axis in unaligned else _UNALIGNED_TILT for axis in range(3)]
        # The velocity is known in the world's axes, and the position at the sensor.
        variances[V], variances[P] = (
            ANY_HEADING * velocity.dot(velocity),
            ANY_HEADING * memory.arm**2,
        )
        error = np.diag(variances @ self._model.gather[:, : self._space.size])
        return belief._replace(covariance=belief.covariance + error)

    def _first(self, observations: list[Observation]) -> Prior | None:
        """A start from the latest positions that are far enough apart in time."""
        stamps = [each.stamp for each in self._priors.fixes(observations)]
        earlier = [stamp for stamp in stamps if stamp <= stamps[-1] - SHORTEST]
        return self._priors.build(observations, earlier[-1]) if earlier else None

    def _improve(
        self,
        guess: Navigation,
        variances: Array,
        unaligned: tuple[int, ...],
        observations: list[Observation],
        last_fix: int,
    ) -> Prior | None:
        """A new start, if the filter's estimate has lost an orientation or can gain one."""
        if max(variances[A].tolist()) > _LOST:
            return self._after_loss(guess, variances, observations)
        newest = observations[-1]
        since = newest.stamp - SHORTEST
        if unaligned and self._priors.angles(newest) & set(unaligned):
            prior = self._first(observations)
            return prior if prior and prior.unaligned != unaligned else None
        if (
            not (unaligned or self._needs_watching(observations))
            or not self._priors.fixes([newest])
            or self._buffer.unbroken_since(since, newest.stamp) > since
        ):
            return None
        if 0 in unaligned:  # The IMU is back.
            return self._first(observations)
        if unaligned:
            found = self._search.fit(guess.biases, observations, _SEARCH, last_fix)
        else:
            found = self._contradiction(guess, observations, last_fix)
        return self._from_fit(observations, *found) if found else None

    def _after_loss(
        self, guess: Navigation, variances: Array, observations: list[Observation]
    ) -> Prior | None:
        fixes = self._search.fixes_within(observations, WINDOW)
        if not fixes or variances[A][:2].max() > WIDEST_ANGLE**2:
            return self._first(observations)
        # A long hover loses the heading alone.
        start = fixes[0].stamp
        attitude = guess.attitude @ self._priors.turn(observations[-1].stamp, start, guess.biases)
        return self._priors.at(observations, start, attitude, guess.biases, (2,))

    def _needs_watching(self, observations: list[Observation]) -> bool:
        """Whether only position fixes give the heading."""
        angles = self._priors.angles
        return self._priors.is_level and not any(2 in angles(each) for each in observations[::-1])

    def _contradiction(
        self, guess: Navigation, observations: list[Observation], last_fix: int
    ) -> tuple[int, Alignment] | None:
        """A fit that shows the filter to be wrong.

        In a long hover, noise lets the filter believe in a heading that has drifted away; and from
        a poor start it can settle on wrong biases.
        """
        _, (place,), (variance,), (arm,) = self._search.horizontal(observations[-1:])
        x, y, _ = guess.position + guess.attitude @ arm
        is_off = abs(place - complex(x, y)) ** 2 > _SUSPICIOUS * variance
        found = self._search.fit(
            guess.biases, observations, _SEARCH if is_off else _WATCH, last_fix
        )
        if found is None:
            return None
        start, (attitude, _, covariance) = found
        own = guess.attitude @ self._priors.turn(observations[-1].stamp, start, guess.biases)
        # Fixes that drift mislead the fit more than the filter, but they leave no large residual.
        limit = _SIGMAS * covariance[2, 2] ** 0.5 if is_off else _WRONG
        return found if abs(so3.turn_about_z(attitude @ own.T)) > max(limit, _HARMLESS) else None

    def _from_fit(
        self, observations: list[Observation], start: int, found: Alignment
    ) -> Prior | None:
        if prior := self._priors.at(observations, start, found.attitude, found.biases):
            own = np.linalg.inv(prior.covariance[_FITTED])
            mixed = _TRUST * np.linalg.inv(found.covariance) + (1 - _TRUST) * own
            prior.covariance[_FITTED] = np.linalg.inv(mixed)
        return prior
