"""The paper's rule as the filter's gain."""

import math

import numpy as np

from ...core import FusionResult
from ...geometry import Array
from .._definite import log_determinant
from .._fusion import Fuser, Linearised
from ._error_terms import tightest_bound
from ._state import FRESH, NOMINAL, WHITE

#: A source that cannot beat the nominal covariance is still used if it cuts the bound's standard
#: deviations to this share. A bound is commonly two or three times the likely error.
_WORTHWHILE = 0.35


def intersect(
    fuser: Fuser, matrices: Array, linear: Linearised, among_peers: bool
) -> tuple[FusionResult, Array | None]:
    """The rule's result, and the matrices to update with its gain; None if the source has no part.

    Peers exchange bounds, so among them the rule weighs our bound. Any other source states its
    likely error, and is weighed against the nominal covariance.
    """
    size = fuser.space.size
    block = matrices[:, :size, :size]
    bound, weights = tightest_bound(block[WHITE:], block[FRESH], fuser.trace_weights)
    volume = log_determinant(bound)
    looseness = 0.0 if among_peers else volume - log_determinant(block[NOMINAL])
    result = fuser.intersect_with(block[NOMINAL] if looseness > 0 else bound, linear)
    is_used = bool(result.weights.item(1) or linear.independent)
    # Kalman updates by a biased sensor leave the nominal covariance too small for any source.
    if not is_used and looseness > (worthwhile := -2 * len(linear.h) * math.log(_WORTHWHILE)):
        result = fuser.intersect_with(bound, linear)
        is_used = volume - log_determinant(result.covariance) > worthwhile
    return result, _with_fresh_shared(matrices, weights, size) if is_used else None


def _with_fresh_shared(matrices: Array, weights: Array, size: int) -> Array:
    """Share the fresh noise among the terms, in a way that leaves the state's bound as it was.

    The calibration's own noise joins the white term. No update ever removes it, so in small shares
    its standard deviations would add up without end.
    """
    matrices = matrices.copy()
    shared = fresh = matrices[FRESH]
    if size < len(fresh):
        ridge = np.diag(1e-9 * np.abs(fresh.diagonal()[:size]) + 1e-30)
        shared = fresh[:, :size].dot(np.linalg.solve(fresh[:size, :size] + ridge, fresh[:size]))
        matrices[WHITE] += fresh - shared
    matrices[WHITE:] += (weights * weights)[:, None, None] * shared
    matrices[FRESH] = 0.0
    return matrices
