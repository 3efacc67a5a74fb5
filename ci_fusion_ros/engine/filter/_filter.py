"""Prediction and update of the mean, the nominal covariance and the error terms."""

import math
from typing import NamedTuple

import numpy as np

from ...core import IllConditionedError
from ...geometry import Array, so3
from .._fusion import Fuser, Linearised
from .._mahalanobis import for_any_size, solve
from .._observation import Observation
from .._space import Belief, Point
from ..motion import CalibrationMeasurement, Step
from ._error_terms import best_weights, bound, merged

#: Places in `FilterState.matrices`. The terms begin with `_WHITE`.
_NOMINAL, _FRESH, _WHITE = range(3)
#: Terms that are left after a merge, which is due at half as many again. With 16, a rover's bound
#: is within a tenth of that with all terms.
_KEPT_TERMS = 16
#: A state with more components than this keeps only so many terms, since each costs n^3.
_LARGE_STATE, _KEPT_TERMS_OF_LARGE = 32, 2
#: The linearisation error is that of at most so many nominal standard deviations of the heading.
#: With the bound itself it would feed on its own growth, through the wheel scale.
_CURVATURE_SIGMAS = 2.0
#: A source that cannot beat the nominal covariance is still used if it cuts the bound's standard
#: deviations to this share. A bound is commonly two or three times the likely error.
_WORTHWHILE = 0.35
#: A nominal variance of an angle (rad^2) is cut to this at the start, to keep the gain linear.
_WIDEST_START = 0.5**2


class FilterState(NamedTuple):
    """A point, and what is known of its error, in the state and the calibration together.

    `matrices` stacks, so that one product moves them all:
    - the nominal covariance, which is a Kalman filter's and only chooses the gain;
    - the covariance of the fresh noise, which no source can have seen yet;
    - the error terms, of which the first gathers all older white noise.
    """

    stamp: int
    point: Point
    matrices: Array
    #: The nominal standard deviation of the linearisation error since the last position, in m.
    curvature: float = 0.0
    #: The bound on the turn that persistent errors have caused since then, in rad.
    drift: float = 0.0

    @property
    def nominal(self) -> Array:
        return self.matrices[_NOMINAL]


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
        self._on_position = np.zeros_like(self._identity)
        self._on_position[fuser.space.position.columns, fuser.space.position.columns] = 1.0
        self._to_position = self._on_position[:, :size].copy()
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
            matrices = np.array([prior, prior, matrices[_WHITE]])
        else:
            factors, angles = np.ones(len(prior)), self._space.orientation.columns
            if self._is_curved and not self._motion.start_window:
                factors[angles] = np.sqrt(np.minimum(_WIDEST_START / prior.diagonal()[angles], 1))
            matrices[_NOMINAL] = prior * np.outer(factors, factors)
        return FilterState(belief.stamp, point, matrices)

    def belief(self, state: FilterState) -> Belief:
        """The point with the covariance that holds under any correlation."""
        block = state.matrices[:, : self._size, : self._size]
        terms, fresh = block[_WHITE:], block[_FRESH]
        weights = best_weights(terms, fresh, self._fuser.trace_weights)
        return Belief(state.stamp, state.point, bound(terms, fresh, weights))

    def deviations(self, state: FilterState) -> Array:
        """The bound on the standard deviation of each component by itself."""
        variances = np.abs(state.matrices.diagonal(axis1=1, axis2=2))
        return np.sqrt(np.sqrt(variances[_WHITE:]).sum(axis=0) ** 2 + variances[_FRESH])

    def predict(self, state: FilterState, stamp: int, *, kept: bool = True) -> FilterState:
        """Unless the result is `kept` for further steps, its terms need no merging."""
        if stamp == state.stamp:
            return state
        step = self._motion.move(state.point, state.stamp, stamp)
        jacobian, before = step.jacobian, state.matrices
        matrices = before.copy() if jacobian is None else jacobian @ before @ jacobian.T
        matrices[:_WHITE] += step.noise
        terms = [] if step.correlated_noise is None else [step.correlated_noise]
        curvature, drift = state.curvature, state.drift
        if self._is_curved and (shape := self._curvature_shape(state, step)) is not None:
            nominal, bounded = self._turn_variances(matrices)
            length = math.sqrt(shape.trace())
            if step.correlated_noise is not None:
                drift += math.sqrt(abs(self._space.turn_variance(step.correlated_noise)))
            bounded = min(bounded, (_CURVATURE_SIGMAS * math.sqrt(abs(nominal)) + drift) ** 2)
            curvature += length * math.sqrt(so3.shortening_variance(nominal))
            gained = (curvature**2 - state.curvature**2) / length**2
            matrices[: 1 + self._fuser.assume_independent] += gained * shape
            terms.append(so3.shortening_variance(bounded) * shape)
        matrices = self._with_terms(matrices, terms, merge=kept)
        return FilterState(stamp, step.point, matrices, curvature, drift)

    def _curvature_shape(self, state: FilterState, step: Step) -> Array | None:
        """The linearisation error's covariance for a `shortening_variance` of 1.

        A heading error shortens the step, so the error lies along it. Spread sideways too, it would
        loosen the bound on the heading, and that would loosen it again.
        """
        arm = self._to_position.dot(step.point.values - state.point.values)
        chord = arm.dot(arm)
        across = max((step.length or 0.0) ** 2 - chord, 0.0)
        if chord + across < 1e-30:
            return None
        if self._space.spatial and chord:  # Rolling about the step turns the other errors.
            columns, axis = (
                self._space.orientation.columns,
                self._space.take(Point(arm), self._space.position),
            )
            turns = state.nominal[columns][:, columns]
            across += axis.dot(turns).dot(axis) / (3 * turns.trace() + 1e-300)
        return arm[:, None] * arm + across * self._on_position

    def _turn_variances(self, matrices: Array) -> tuple[float, float]:
        """The nominal variance of the orientation, and its bound."""
        columns = self._space.orientation.columns
        each = sum([matrices[:, column, column] for column in columns]).tolist()  # type: ignore[union-attr]
        spread = sum([math.sqrt(abs(variance)) for variance in each[_WHITE:]])
        return each[_NOMINAL], spread * spread + each[_FRESH]

    def _with_terms(self, matrices: Array, terms: list[Array], *, merge: bool = True) -> Array:
        if not terms or self._fuser.assume_independent:
            return matrices
        matrices = np.concatenate([matrices, terms])
        if not merge or len(matrices) - _WHITE <= self._kept * 3 // 2 + 1:
            return matrices
        if not matrices[_NOMINAL].trace() < 1e200:
            raise IllConditionedError('the covariance has overflowed')
        return np.concatenate([matrices[: _WHITE + 1], merged(matrices[_WHITE + 1 :], self._kept)])

    def compare(self, prior: FilterState, observation: Observation) -> Innovation:
        turn_variance = self._turn_variances(prior.matrices)[1] if observation.lever else 0.0
        linear = self._fuser.propagate(observation, prior.point, prior.stamp, turn_variance)
        residual, h, noise = linear.residual, linear.h, linear.covariance
        if len(self._identity) > self._size:
            h = h.dot(self._identity[: self._size])
        projected = h @ prior.matrices @ h.T
        spread = projected[_FRESH:].sum(axis=0)
        direction = solve(spread + noise, residual)
        # Along one direction the standard deviations of the terms simply add up.
        _, fresh, *terms = projected.dot(direction).dot(direction).tolist()
        own = math.sqrt(sum([math.sqrt(abs(each)) for each in terms]) ** 2 + abs(fresh))
        deviation = own + math.sqrt(abs(direction.dot(noise).dot(direction)))
        distance = float(direction.dot(residual)) / deviation if deviation else 0.0
        distance = for_any_size(distance, residual, spread, noise)
        return Innovation(linear, h, projected[_NOMINAL], distance)

    def kalman_update(self, prior: FilterState, innovation: Innovation) -> Update:
        linear, h, expected, _ = innovation
        gain = solve(expected + linear.covariance, h.dot(prior.nominal)).T
        matrices = prior.matrices
        if linear.independent < 1:  # The source may have seen the fresh noise.
            matrices = matrices.copy()
            matrices[_WHITE] += matrices[_FRESH]
            matrices[_FRESH] = 0.0
        state = self._corrected(prior._replace(matrices=matrices), innovation, gain)
        return Update(state, _share_followed(h, gain))

    def intersection_update(
        self, prior: FilterState, innovation: Innovation, *, among_peers: bool
    ) -> Update:
        """With the gain of the paper's rule.

        Peers exchange bounds, so among them it weighs our bound. Any other source states its likely
        error, and is weighed against the nominal covariance.
        """
        size, linear, fuser = self._size, innovation.linear, self._fuser
        block = prior.matrices[:, :size, :size]
        weights = best_weights(block[_WHITE:], block[_FRESH], fuser.trace_weights)
        bounded = bound(block[_WHITE:], block[_FRESH], weights)
        volume = np.linalg.slogdet(bounded)[1]
        looseness = 0.0 if among_peers else volume - np.linalg.slogdet(block[_NOMINAL])[1]
        result = fuser.intersect_with(block[_NOMINAL] if looseness > 0 else bounded, linear)
        is_used = bool(result.weights.item(1) or linear.independent)
        # Kalman updates by a biased sensor leave the nominal covariance too small for any source.
        if not is_used and looseness > (worthwhile := -2 * len(linear.h) * math.log(_WORTHWHILE)):
            result = fuser.intersect_with(bounded, linear)
            tightening = volume - np.linalg.slogdet(result.covariance)[1]
            is_used = tightening > worthwhile
        if not is_used:
            return Update(prior, 0.0, result.optimality_gap)
        matrices = _with_fresh_shared(prior.matrices, weights, size)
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
        matrices = remaining @ prior.matrices @ remaining.T
        noise, share = gain.dot(linear.covariance).dot(gain.T), linear.independent
        matrices[_NOMINAL] += noise
        if share:
            matrices[_FRESH] += share * noise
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
        matrices = remaining @ state.matrices @ remaining.T
        matrices[: 1 + self._fuser.assume_independent] += nominal_variance * spread
        calibration = state.point.calibration
        calibration = calibration + (gain @ (mean - calibration[entries]))[self._size :]
        return state._replace(
            point=state.point._replace(calibration=calibration),
            matrices=self._with_terms(matrices, [variance * spread]),
        )


def _with_fresh_shared(matrices: Array, weights: Array, size: int) -> Array:
    """Share the fresh noise among the terms, in a way that leaves the state's bound as it was.

    The calibration's own noise joins the white term. No update ever removes it, so in small shares
    its standard deviations would add up without end.
    """
    matrices = matrices.copy()
    shared = fresh = matrices[_FRESH]
    if size < len(fresh):
        ridge = np.diag(1e-9 * np.abs(fresh.diagonal()[:size]) + 1e-30)
        shared = fresh[:, :size].dot(np.linalg.solve(fresh[:size, :size] + ridge, fresh[:size]))
        matrices[_WHITE] += fresh - shared
    matrices[_WHITE:] += (weights * weights)[:, None, None] * shared
    matrices[_FRESH] = 0.0
    return matrices


def _share_followed(h: Array, gain: Array) -> float:
    """How much of the innovation the observed components take up, on average."""
    return min(max(float(h.dot(gain).trace()) / len(h), 0.0), 1.0)
