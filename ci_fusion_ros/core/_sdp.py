"""Conservative fusion as a semidefinite program: a second, independent route to the same answer."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._costs import Cost, CostLike
from ._dependence import groups_of, needs_weight, normalised, row_shares
from ._errors import CostError, LimitError, SolverError
from ._estimate import Estimate
from ._fuse import solve_with
from ._objective import optimality_gap
from ._observability import singular_error
from ._result import FusionResult
from ._rule import information_factor
from ._solvers import fused_mean, is_regular, safe_covariance

MAX_SDP_SIZE = 64
"""The most that the state size and the rows of all estimates may add up to in `fuse_sdp`."""

_SOLVER_TOLERANCE = 1e-12  # Of the cost, which is flat: the weights get half as many digits.
_LEAST_WEIGHT = 1e-12  # The gains are divided by the weights, so none may be 0.
_LARGEST_REPAIR = 1e-3  # Of the trace. A solution that falls short by more has not converged.
_FAINT = 1e-3  # A direction with less than this share of the cost is solved for again.


def fuse_sdp(
    estimates: Iterable[Estimate],
    cost: CostLike = 'det',
    *,
    cost_weights: ArrayLike | None = None,
    observable_only: bool = False,
    max_correlation: float = 1.0,
) -> FusionResult:
    """Search all unbiased linear gains for the least covariance that is provably conservative.

        minimise J(P)   subject to   sum K_i H_i = I,   [[P, Q], [Q', diag(w_i I)]] >= 0

    with `Q = [K_1 P_1^(1/2), K_2 P_2^(1/2), ...]`. The solution is that of `fuse`, whose arguments
    this takes, except that the cost must be 'det' or 'trace'. It is far slower, agrees to about
    four digits, and needs cvxpy.

    Raises:
        SolverError, and the errors of `fuse`.
    """
    return solve_with(_solve, estimates, cost, cost_weights, observable_only, max_correlation)


def _solve(estimates: list[Estimate], cost: Cost) -> FusionResult:
    if cost.function is not None:
        raise CostError("fuse_sdp cannot call a cost function; give 'det' or 'trace', or use fuse")
    stack = np.concatenate([e._root for e in estimates])
    if sum(stack.shape) > MAX_SDP_SIZE:
        raise LimitError(
            f'the state size and the rows add up to {sum(stack.shape)}, and fuse_sdp takes at '
            f'most {MAX_SDP_SIZE}; use fuse'
        )
    if not is_regular(stack):
        raise singular_error(estimates)

    rows = [len(e._root) for e in estimates]
    shares, groups = row_shares(estimates), groups_of(estimates)
    h, to_state = _preconditioned(stack)
    metric = None
    if cost.trace_weights is not None:
        metric = to_state.T * cost.trace_weights @ to_state
        metric /= metric.trace()
    weights, gain, claim = _program(h, rows, shares, groups, metric)
    is_contested = groups.dot([needs_weight(e) for e in estimates]).dot(groups) > 0
    weights = normalised(np.maximum(weights, _LEAST_WEIGHT) * is_contested, groups)

    scales = np.sqrt(information_factor(weights.repeat(rows), shares))
    stack, h, gain = scales[:, None] * stack, scales[:, None] * h, gain / scales
    if metric is not None and np.linalg.eigvalsh(metric)[0] < _FAINT:
        # The solver neglects directions that the cost barely sees. At fixed weights one covariance
        # is the least in every direction, so solving again with an even metric finds it.
        h, to_state = _preconditioned(stack)
        _, gain, claim = _program(h, rows, np.ones(len(h)), groups, np.eye(len(claim)))
    gain, root = _repaired(h, gain, claim)
    covariance = safe_covariance(to_state @ root, stack)
    if covariance is None:
        raise singular_error(estimates)
    blocks = np.split(to_state @ gain * scales, np.cumsum(rows)[:-1], axis=1)
    gains = tuple(block @ e._whitener for block, e in zip(blocks, estimates, strict=True))
    log_det = 2 * float(np.log(abs(root.diagonal() * to_state.diagonal())).sum())
    gap = optimality_gap(estimates, weights, cost.trace_weights)
    value = cost.value(covariance, log_det)
    return FusionResult(fused_mean(estimates, gains), covariance, weights, gains, gap, value)


def _preconditioned(stack: Array) -> tuple[Array, Array]:
    """Return H in coordinates where the information is the identity, and the map back."""
    h, triangle = np.linalg.qr(stack)
    return h, np.linalg.inv(triangle)


def _program(
    h: Array, rows: list[int], shares: Array, groups: Array, metric: Array | None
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
    owners = np.eye(len(rows)).repeat(rows, axis=0)
    correlated, independent = shares < 1, shares > 0
    split = np.hstack(
        [np.diag(np.sqrt(1 - shares))[:, correlated], np.diag(shares**0.5)[:, independent]]
    )
    selector = np.vstack([owners[correlated], np.zeros_like(owners[independent])])
    corner = cp.diag(selector @ weights + (1 - selector.sum(axis=1)))
    constraints = [
        cp.bmat([[matrix, gain @ split], [(gain @ split).T, corner]]) >> 0,
        gain @ h == (matrix if metric is None else np.eye(size)),
        groups @ weights == 1,
    ]
    objective = -cp.log_det(matrix) if metric is None else cp.trace(metric @ matrix)
    _run(cp, cp.Problem(cp.Minimize(objective), constraints))

    if metric is not None:
        return weights.value, gain.value, matrix.value
    covariance = np.linalg.inv(matrix.value)
    return weights.value, covariance @ gain.value, covariance


def _repaired(h: Array, gain: Array, claim: Array) -> tuple[Array, Array]:
    """Return a gain and a root of the covariance that meet the constraints exactly.

    The rows of `h` include the weights. A solver meets constraints only to its tolerance, and may
    err on the overconfident side.
    """
    gain = gain + (np.eye(len(claim)) - gain @ h) @ np.linalg.pinv(h)
    shortfall, axes = np.linalg.eigh(gain @ gain.T - claim)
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
