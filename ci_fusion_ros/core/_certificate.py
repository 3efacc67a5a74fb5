"""Whether any linear rule keeps its claimed covariance under every correlation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import EPSILON, Array, checked_magnitude, finite_array
from ._dependence import groups_of, with_max_correlation
from ._errors import EstimateError, FusionError, GainError, IllConditionedError, UndecidedError
from ._estimate import Estimate, checked_estimates, describe
from ._whitening import SYMMETRY_TOLERANCE
from ._worst_case import WorstCase

#: Of `sum K_i H_i - I`, relative to its terms: wide enough for gains in single precision.
_BIAS_TOLERANCE = 1e-6
#: In claimed standard deviations: the squares and fourth powers of this stay finite.
_LARGEST_SPREAD = 1e30
#: An eigenvalue of a correlation matrix, for each of its rows, that `Estimate` cannot tell from 0.
_NULL_VARIANCE = 1e-14


@dataclass(frozen=True, eq=False, slots=True)
class Certificate:
    """The verdict on a claimed covariance, with its proof. It is true if the claim holds.

    Attributes:
        conservative: Whether the claim holds for every correlation.
        inflation: The scalar form: `inflation * P >= sum K_i P_i K_i' / w_i`, so at most 1 proves
            the claim. For two estimates no smaller factor would make the claim hold.
        matrix_margin: The matrix form: the least eigenvalue of `[[P, Q], [Q', diag(w_i I)]]`, in
            coordinates where `P = I`. At least 0 proves the claim.
        weights: The `w_i` of both forms.
        direction: If the claim fails, a `d` such that `d' x` has more variance than `d' P d = 1`.
            For a singular claim it is a unit vector with `d' P d = 0`; `inflation` is then
            infinite, and `matrix_margin` minus infinity.
        joint_covariance: If the claim fails, a covariance of the stacked errors that causes it.
        cross_covariance: Its upper right block, if there are two estimates.
    """

    conservative: bool
    inflation: float
    matrix_margin: float
    weights: Array
    direction: Array | None = None
    joint_covariance: Array | None = None
    cross_covariance: Array | None = None

    def __bool__(self) -> bool:
        return self.conservative


def check_conservative(
    estimates: Iterable[Estimate],
    gains: Iterable[ArrayLike],
    covariance: ArrayLike,
    *,
    tolerance: float = 1e-8,
    max_correlation: float = 1.0,
) -> Certificate:
    """Decide whether `covariance` bounds that of `sum K_i x_i` for every correlation.

    Args:
        estimates: The inputs of the rule. Their `independent` parts and groups are trusted.
        gains: `K_i`, one n x p_i matrix for each estimate, with `sum K_i H_i = I`.
        covariance: The claim `P`. A singular one fails: no unbiased rule is exact in any direction.
        tolerance: The fraction by which a variance may exceed the claim, to allow for rounding.
        max_correlation: As for `fuse`.

    Raises:
        GainError: The gains are malformed or biased.
        UndecidedError: There are three or more estimates, for which the two forms are sufficient
            but not necessary, and neither a proof nor a counterexample was found.
        EstimateError, IllConditionedError, LimitError
    """
    checked, size = checked_estimates(estimates)
    checked = with_max_correlation(checked, max_correlation)
    if not (isinstance(tolerance, Real) and 0 <= float(tolerance) < 1):
        raise FusionError(f'tolerance is {tolerance!r}; give a small number that is not negative')
    claimed = finite_array(covariance, (size, size), 'the claimed covariance', EstimateError)
    try:
        claim = Estimate(np.zeros(size), claimed, name='claimed covariance')
    except (EstimateError, IllConditionedError):
        if (refutation := _refute_singular(checked, gains, claimed)) is None:
            raise
        return refutation
    sigmas = np.sqrt(claim.covariance.diagonal())
    spreads = _spreads(checked, _checked_gains(checked, gains, sigmas), claim)

    correlated = [q * np.sqrt(1 - e._share) for q, e in zip(spreads, checked, strict=True)]
    active = np.flatnonzero([np.linalg.norm(q) > 1 / _LARGEST_SPREAD for q in correlated])
    independent = sum(e._share * q @ q.T for q, e in zip(spreads, checked, strict=True))
    groups = groups_of(checked)[:, active]
    worst = WorstCase([correlated[i] for i in active], independent, groups)
    guess = np.array([_implied_weight(checked[i], spreads[i], claim) for i in active])
    found, direction = worst.tightest(guess)
    weights = np.zeros(len(checked))
    weights[active] = found

    inflation, margin = worst.upper(found), worst.matrix_margin(found)
    if inflation <= 1 + tolerance and margin >= -tolerance:
        return Certificate(True, inflation, margin, weights)
    if len(active) > 2 and worst.lower(direction) <= 1 + tolerance:
        raise UndecidedError(
            f'the worst case lies between {worst.lower(direction):.9g} and {inflation:.9g} times '
            'the claim; multiply the claimed covariance by the latter to be sure'
        )
    errors = _aligned_errors(checked, [direction @ q for q in correlated])
    return Certificate(False, inflation, margin, weights, direction @ claim._whitener, *errors)


def _refute_singular(
    estimates: list[Estimate], gains: Iterable[ArrayLike], claimed: Array
) -> Certificate | None:
    """Break a semidefinite claim along its null space; return None if the claim is not that.

    Unbiased gains have `d' K_i != 0` for some i, whatever d, so `d' x` always has some variance.
    """
    variances = claimed.diagonal()
    if variances.min() < 0 or claimed[variances == 0].any() or claimed[:, variances == 0].any():
        return None
    sigmas = np.sqrt(np.where(variances > 0, variances, variances.max() or 1.0))
    with np.errstate(over='ignore'):  # A correlation beyond 1 is no covariance, however large.
        correlation = np.clip(claimed / sigmas / sigmas[:, None], -2.0, 2.0)
    values, axes = np.linalg.eigh((correlation + correlation.T) / 2)
    noise = len(values) * _NULL_VARIANCE
    if abs(values[0]) > noise or abs(correlation - correlation.T).max() > SYMMETRY_TOLERANCE:
        return None

    checked = _checked_gains(estimates, gains, sigmas)
    spreads = [gain @ e._factor for gain, e in zip(checked, estimates, strict=True)]
    exact = variances == 0
    null = np.eye(len(exact))[exact] if exact.any() else axes[:, values <= noise].T / sigmas
    direction = np.linalg.svd(null @ np.hstack(spreads), full_matrices=False)[0][:, 0] @ null
    leanings = [direction @ q for q in spreads]
    deviations = np.array([np.linalg.norm(leaning) for leaning in leanings])
    if not deviations @ deviations > (0.0 if exact.any() else 2 * noise):
        return None  # The true variance is lost in the claim's rounding, too.
    weights, direction = deviations / deviations.sum(), direction / np.linalg.norm(direction)
    errors = _aligned_errors(estimates, leanings)
    return Certificate(False, math.inf, -math.inf, weights, direction, *errors)


def _checked_gains(
    estimates: list[Estimate], gains: Iterable[ArrayLike], sigmas: Array
) -> list[Array]:
    """`sigmas` are the claimed standard deviations, which set the scale of a bias."""
    given = list(gains) if isinstance(gains, Iterable) else []
    if len(given) != len(estimates):
        raise GainError(f'there are {len(given)} gains; give a list of {len(estimates)}')
    size = len(sigmas)
    checked = [
        finite_array(gain, (size, len(e.mean)), f'the gain of {describe(e, index)}', GainError)
        for index, (e, gain) in enumerate(zip(estimates, given, strict=True))
    ]
    gain, h = np.concatenate(checked, axis=1), np.concatenate([e.h for e in estimates])
    checked_magnitude(gain, 'a gain', GainError)
    allowed = _BIAS_TOLERANCE * (abs(gain) @ abs(h) + sigmas[:, None] / sigmas)
    if (abs(gain @ h - np.eye(size)) > allowed).any():
        raise GainError(
            'the gains are biased, so no covariance bounds their error; make sum K_i H_i the '
            'identity'
        )
    return checked


def _spreads(estimates: list[Estimate], gains: list[Array], claim: Estimate) -> list[Array]:
    """Return each `K_i P_i^(1/2)`, in coordinates where the claim is the identity."""
    spreads = [claim._whitener @ (k @ e._factor) for e, k in zip(estimates, gains, strict=True)]
    for spread in spreads:
        checked_magnitude(spread, 'a gain, over the claimed deviation,', GainError, _LARGEST_SPREAD)
    return spreads


def _implied_weight(estimate: Estimate, spread: Array, claim: Estimate) -> float:
    """Return the weight that Covariance Intersection would have used to make this gain."""
    unweighted = np.linalg.norm(estimate._root @ claim._factor)
    factor = float(np.linalg.norm(spread) / max(unweighted, EPSILON * np.linalg.norm(spread)))
    factor, share = min(factor, 1.0), float(np.mean(estimate._share))
    return factor * (1 - share) / (1 - share * factor)


def _aligned_errors(
    estimates: Sequence[Estimate], leanings: Sequence[Array]
) -> tuple[Array, Array | None]:
    """Return the joint covariance in which one error drives all of a group, each along its leaning.

    Its upper right block comes with it, if there are two estimates.
    """
    common = np.concatenate(
        [
            np.sqrt(1 - e._share) * e._factor @ leaning / (np.linalg.norm(leaning) or 1.0)
            for e, leaning in zip(estimates, leanings, strict=True)
        ]
    )
    members = groups_of(estimates).repeat([len(e.mean) for e in estimates], axis=1)
    joint, start = (members * common).T @ (members * common), 0
    for estimate in estimates:
        rows = slice(start, start + len(estimate.mean))
        joint[rows, rows], start = estimate.covariance, rows.stop
    split = len(estimates[0].mean)
    return joint, joint[:split, split:] if len(estimates) == 2 else None
