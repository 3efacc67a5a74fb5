"""Prediction and update of the mean, the nominal covariance and the error terms."""

import math
from typing import NamedTuple

import numpy as np

from ...core import IllConditionedError
from ...geometry import Array
from .._fusion import Fuser, Linearised
from .._mahalanobis import for_any_size, solve
from .._observation import Observation
from .._space import Belief, Point
from ..motion import CalibrationMeasurement
from ._curvature import Curvature
from ._error_terms import merged, tightest_bound, transformed
from ._intersection import intersect
from ._state import FRESH, NOMINAL, WHITE, FilterState, deviation_bound

#: Terms that are left after a merge, which is due at half as many again. With 16, a rover's bound
#: is within a tenth of that with all terms.
_KEPT_TERMS = 16
#: A state with more components than this keeps only so many terms, since each costs n^3.
_LARGE_STATE, _KEPT_TERMS_OF_LARGE = 32, 2
#: A nominal variance of an angle (rad^2) is cut to this at the start, to keep the gain linear.
_WIDEST_START = 0.5**2


class Innovation(NamedTuple):
    linear: Linearised
    #: `linear.h` with columns for the calibration.
    h: Array
    #: H N H' of the nominal covariance.
    expected: Array
    #: In standard deviations of the bound and the source added, as `separation` gives it.
    distance: float


class Update(NamedTuple):
    state: FilterState
    weight: float
    optimality_gap: float = 0.0


class Filter:
    def __init__(self, fuser: Fuser) -> None:
        self._fuser, self._space, self._motion = fuser, fuser.space, fuser.motion
        self._size = size = fuser.space.size
        self._identity = np.eye(size + len(fuser.motion.calibration))
        self._kept = _KEPT_TERMS if size <= _LARGE_STATE else _KEPT_TERMS_OF_LARGE
        self._curvature = Curvature(fuser.space, len(self._identity))
        self._is_curved = fuser.motion.swings_path and bool(
            fuser.motion.linearised_columns and fuser.space.position.columns
        )

    def start(self, belief: Belief) -> FilterState:
        """From a belief about the state, or about the state and the calibration."""
        size, parameters, point = len(belief.covariance), self._motion.calibration, belief.point
        matrices = np.zeros((5, *self._identity.shape))
        matrices[3, :size, :size] = belief.covariance
        if size < len(self._identity):
            matrices[4, size:, size:] = np.diag([each.variance for each in parameters])
            if point.calibration is None:
                point = point._replace(calibration=np.array([each.mean for each in parameters]))
        prior = matrices[3] + matrices[4]
        if self._fuser.assume_independent:
            matrices = np.array([prior, prior, matrices[WHITE]])
        else:
            factors, angles = np.ones(len(prior)), self._space.orientation.columns
            if self._is_curved and not self._motion.start_window:
                factors[angles] = np.sqrt(np.minimum(_WIDEST_START / prior.diagonal()[angles], 1))
            matrices[NOMINAL] = prior * np.outer(factors, factors)
        return FilterState(belief.stamp, point, matrices)

    def belief(self, state: FilterState) -> Belief:
        """The point with the covariance that holds under any correlation."""
        block = state.matrices[:, : self._size, : self._size]
        covariance, _ = tightest_bound(block[WHITE:], block[FRESH], self._fuser.trace_weights)
        return Belief(state.stamp, state.point, covariance)

    def deviations(self, state: FilterState, first: int = 0) -> list[float]:
        """The bound on the standard deviation of each component by itself, from the `first` on."""
        return [
            deviation_bound(each) for each in state.matrices.diagonal(0, 1, 2).T[first:].tolist()
        ]

    def predict(self, state: FilterState, stamp: int, *, merge: bool = True) -> FilterState:
        """A result that no further step builds on need not `merge` its terms."""
        if stamp == state.stamp:
            return state
        step = self._motion.move(state.point, state.stamp, stamp)
        jacobian, before = step.jacobian, state.matrices
        matrices = before.copy() if jacobian is None else transformed(before, jacobian)
        matrices[:WHITE] += step.noise
        terms = [] if step.correlated_noise is None else [step.correlated_noise]
        curvature, drift = state.curvature, state.drift
        if self._is_curved and (shortening := self._curvature.of_step(state, step, matrices)):
            gained, term, curvature, drift = shortening
            matrices[NOMINAL] += gained
            if self._fuser.assume_independent:
                matrices[FRESH] += gained
                curvature = 0.0  # Nothing persists from step to step, so nothing builds up.
            terms.append(term)
        matrices = self._with_terms(matrices, terms, merge=merge)
        return FilterState(stamp, step.point, matrices, curvature, drift)

    def _with_terms(self, matrices: Array, terms: list[Array], *, merge: bool = True) -> Array:
        if not terms or self._fuser.assume_independent:
            return matrices
        matrices = np.concatenate([matrices, *[each[None] for each in terms]])
        if not merge or len(matrices) - WHITE <= self._kept * 3 // 2 + 1:
            return matrices
        if not matrices[NOMINAL].trace() < 1e200:
            raise IllConditionedError('the covariance has overflowed')
        return np.concatenate([matrices[: WHITE + 1], merged(matrices[WHITE + 1 :], self._kept)])

    def compare(self, prior: FilterState, observation: Observation) -> Innovation:
        turn_variance = 0.0
        if observation.lever:
            turn_variance = deviation_bound(self._curvature.turn_variances(prior.matrices)) ** 2
        linear = self._fuser.propagate(observation, prior.point, prior.stamp, turn_variance)
        residual, h, noise = linear.residual, linear.h, linear.covariance
        if len(self._identity) > self._size:
            h = h.dot(self._identity[: self._size])
        projected = transformed(prior.matrices, h)
        spread = projected[FRESH:].sum(axis=0)
        direction = solve(spread + noise, residual)
        own = deviation_bound(projected.dot(direction).dot(direction).tolist())
        deviation = own + math.sqrt(abs(direction.dot(noise).dot(direction)))
        distance = float(direction.dot(residual)) / deviation if deviation else 0.0
        distance = for_any_size(distance, residual, spread, noise)
        return Innovation(linear, h, projected[NOMINAL], distance)

    def kalman_update(self, prior: FilterState, innovation: Innovation) -> Update:
        linear, h, expected, _ = innovation
        gain = solve(expected + linear.covariance, h.dot(prior.nominal)).T
        matrices = prior.matrices
        if linear.independent < 1:  # The source may have seen the fresh noise.
            matrices = matrices.copy()
            matrices[WHITE] += matrices[FRESH]
            matrices[FRESH] = 0.0
        state = self._corrected(prior._replace(matrices=matrices), innovation, gain)
        return Update(state, _share_followed(h, gain))

    def intersection_update(
        self, prior: FilterState, innovation: Innovation, *, among_peers: bool
    ) -> Update:
        """With the gain of the paper's rule, which leaves the calibration alone."""
        size = self._size
        result, matrices = intersect(self._fuser, prior.matrices, innovation.linear, among_peers)
        if matrices is None:
            return Update(prior, 0.0, result.optimality_gap)
        gain = self._identity[:, :size].dot(result.gains[1])
        state = self._corrected(prior._replace(matrices=matrices), innovation, gain)
        state.nominal[:size, :size] = result.covariance
        state.nominal[:size, size:] = state.nominal[size:, :size] = 0.0
        weight = result.weights.item(1) or _share_followed(innovation.h, gain)
        return Update(state, weight, result.optimality_gap)

    def _corrected(self, prior: FilterState, innovation: Innovation, gain: Array) -> FilterState:
        """The error becomes (I - K H) e + K v, for any gain K."""
        linear, size = innovation.linear, self._size
        offset, remaining = gain.dot(linear.residual), self._identity - gain.dot(innovation.h)
        before = prior.point
        values, rotation, *_ = self._space.shifted(before, offset[:size])
        calibration = None if before.calibration is None else before.calibration + offset[size:]
        point = Point(values, rotation, calibration, before.unaligned)
        point, reset = self._motion.corrected(before, point)
        if linear.about_landmark:
            # Turning about a landmark cannot be observed, wherever the estimate is. Keep it so.
            reset = self._identity.copy() if reset is None else reset
            self._space.add_lever(reset, offset)
        if reset is not None:
            gain, remaining = reset.dot(gain), reset.dot(remaining)
        matrices = transformed(prior.matrices, remaining)
        noise, share = gain.dot(linear.covariance).dot(gain.T), linear.independent
        matrices[NOMINAL] += noise
        if share:
            matrices[FRESH] += share * noise
        terms = [] if share == 1 else [(1 - share) * noise if share else noise]
        kept = max([abs(remaining.item(at, at)) for at in self._space.position.columns], default=0)
        kept, matrices = min(kept, 1.0), self._with_terms(matrices, terms)
        return FilterState(prior.stamp, point, matrices, kept * prior.curvature, kept * prior.drift)

    def calibrate(self, state: FilterState, measurement: CalibrationMeasurement) -> FilterState:
        """Correct the measured entries of the calibration, and leave the state where it is."""
        entries, mean, nominal_variance, variance = measurement
        assert state.point.calibration is not None
        h = self._identity[self._size :][entries]
        expected = h @ state.nominal @ h.T
        gain = h.T @ solve(expected + nominal_variance * np.eye(len(h)), expected).T
        remaining, spread = self._identity - gain @ h, gain @ gain.T
        matrices = transformed(state.matrices, remaining)
        matrices[: 1 + self._fuser.assume_independent] += nominal_variance * spread
        calibration = state.point.calibration
        calibration = calibration + (gain @ (mean - calibration[entries]))[self._size :]
        return state._replace(
            point=state.point._replace(calibration=calibration),
            matrices=self._with_terms(matrices, [variance * spread]),
        )


def _share_followed(h: Array, gain: Array) -> float:
    """How much of the innovation the observed components take up, on average."""
    return min(max(float(np.vdot(h, gain.T)) / len(h), 0.0), 1.0)
