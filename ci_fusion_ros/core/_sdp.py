"""Conservative fusion as a semidefinite program: a second, independent route to the same answer."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._costs import Cost, CostLike
from ._errors import CostError, LimitError, SolverError
from ._estimate import Estimate
from ._fuse import solve_with
from ._objective import optimality_gap
from ._observability import singular_error
from ._result import FusionResult
from ._rule import fused_mean, information_factor, least_squares, safe_covariance

MAX_SDP_SIZE = 80
"""The most that the state size and the rows of all estimates may add up to in `fuse_sdp`."""

_SOLVER_TOLERANCE = 1e-12
_LEAST_WEIGHT = 1e-12
_LARGEST_REPAIR = 1e-3


def fuse_sdp(
    estimates: Iterable[Estimate],
    cost: CostLike = 'det',
    *,
    cost_weights: ArrayLike | None = None,
    observable_only: bool = False,
) -> FusionResult:
    """Search all unbiased linear gains for the least covariance that is provably conservative.

        minimise J(P)   subject to   sum K_i H_i = I,   [[P, Q], [Q', diag(w_i I)]] >= 0

    with `Q = [K_1 P_1^(1/2), K_2 P_2^(1/2), ...]`. The solution is that of `fuse`, whose arguments
    this takes, except that the cost must be 'det' or 'trace'. It is far slower, agrees to about
    four digits, and needs cvxpy.

    Raises:
        SolverError, and the errors of `fuse`.
    """
    return solve_with(_solve, estimates, cost, cost_weights, observable_only)


def _solve(estimates: list[Estimate], cost: Cost) -> FusionResult:
    if cost.function is not None:
        raise CostError("fuse_sdp cannot call a cost function; give 'det' or 'trace', or use fuse")
    stack = np.concatenate([e._root for e in estimates])
    if sum(stack.shape) > MAX_SDP_SIZE:
        raise LimitError(
            f'the state size and the rows add up to {sum(stack.shape)}, and fuse_sdp takes at '
            f'most {MAX_SDP_SIZE}; use fuse'
        )
    solved = least_squares(stack)
    if solved is None or safe_covariance(solved[0], stack) is None:
        raise singular_error(estimates)

    # The solver works where every error is white and the information adds up to the identity.
    to_state = np.linalg.inv(np.triu(solved[1]))
    h = stack @ to_state
    metric = None
    if cost.trace_weights is not None:
        metric = to_state.T * cost.trace_weights @ to_state
        metric /= metric.trace()
    rows = [len(e._root) for e in estimates]
    shares = np.array([e.independent for e in estimates])
    weights, gain, claim = _program(h, rows, shares, metric)

    factors = np.array(list(map(information_factor, weights, shares))).repeat(rows)
    gain, root = _repaired(h, factors, gain, claim)
    covariance = safe_covariance(to_state @ root, np.sqrt(factors)[:, None] * stack)
    if covariance is None:
        raise singular_error(estimates)
    blocks = np.split(to_state @ gain, np.cumsum(rows)[:-1], axis=1)
    gains = tuple(block @ e._whitener for block, e in zip(blocks, estimates, strict=True))
    log_det = 2 * float(np.log(abs(root.diagonal() * to_state.diagonal())).sum())
    gap = optimality_gap(estimates, weights, cost.trace_weights)
    value = cost.value(covariance, log_det)
    return FusionResult(fused_mean(estimates, gains), covariance, weights, gains, gap, value)


def _program(
    h: Array, rows: list[int], shares: Array, metric: Array | None
) -> tuple[Array, Array, Array]:
    """Return the weights, stacked gain and covariance that the solver finds.

    `det P` is not convex, so for it the unknowns are `Y = P^-1` and `Y K`. The matrix inequality
    then keeps its form, and only the condition of no bias changes.
    """
    cp = _import_cvxpy()
    size = h.shape[1]
    weights = cp.Variable(len(rows), nonneg=True)
    gain, matrix = cp.Variable(h.T.shape), cp.Variable((size, size), symmetric=True)
    # Each row's error has variance ((1 - s) / w + s); the two terms get a column of Q each.
    row_shares, owners = shares.repeat(rows), np.eye(len(rows)).repeat(rows, axis=0)
    correlated, independent = row_shares < 1, row_shares > 0
    split = np.hstack(
        [np.diag(np.sqrt(1 - row_shares))[:, correlated], np.diag(row_shares**0.5)[:, independent]]
    )
    selector = np.vstack([owners[correlated], np.zeros_like(owners[independent])])
    corner = cp.diag(selector @ weights + (1 - selector.sum(axis=1)))
    constraints = [
        cp.bmat([[matrix, gain @ split], [(gain @ split).T, corner]]) >> 0,
        gain @ h == (matrix if metric is None else np.eye(size)),
        cp.sum(weights) == 1,
    ]
    objective = -cp.log_det(matrix) if metric is None else cp.trace(metric @ matrix)
    _run(cp, cp.Problem(cp.Minimize(objective), constraints))

    found = np.maximum(weights.value, _LEAST_WEIGHT) if (shares < 1).any() else np.ones(len(rows))
    if metric is not None:
        return found / found.sum(), gain.value, matrix.value
    covariance = np.linalg.inv(matrix.value)
    return found / found.sum(), covariance @ gain.value, covariance


def _repaired(h: Array, factors: Array, gain: Array, claim: Array) -> tuple[Array, Array]:
    """Return a gain and a root of the covariance that meet the constraints exactly.

    A solver meets them only to its tolerance, and may err on the overconfident side.
    """
    weighted = h.T * factors
    gain = gain + (np.eye(len(claim)) - gain @ h) @ np.linalg.solve(weighted @ h, weighted)
    shortfall, axes = np.linalg.eigh((gain / factors) @ gain.T - claim)
    if not shortfall[-1] <= _LARGEST_REPAIR * claim.trace():
        raise SolverError('the solver stopped far from a conservative solution; use fuse')
    return gain, np.linalg.cholesky(claim + (axes * np.maximum(shortfall, 0.0)) @ axes.T)


def _run(cp: Any, problem: Any) -> None:
    tolerances = dict.fromkeys(('tol_gap_abs', 'tol_gap_rel', 'tol_feas'), _SOLVER_TOLERANCE)
    with warnings.catch_warnings():
        # Stopping short of so tight a tolerance is usual, and the gap reports what it cost.
        warnings.filterwarnings('ignore', 'Solution may be inaccurate')
        try:
            value = problem.solve(solver=cp.CLARABEL, accept_unknown=True, **tolerances)
        except cp.SolverError as cause:
            raise SolverError(f'the solver failed ({cause}); use fuse') from cause
    if value is None or not math.isfinite(value):
        raise SolverError(f'the solver ended with status {problem.status!r}; use fuse')


def _import_cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as cause:
        raise SolverError(
            "fuse_sdp needs cvxpy; install it with pip install 'ci_fusion_ros[sdp]', or use fuse"
        ) from cause
    return cvxpy
