"""What a fusion returns."""

from dataclasses import dataclass

from ._arrays import Array


@dataclass(frozen=True, eq=False, slots=True)
class FusionResult:
    """A fused estimate, and how it was made.

    Attributes:
        mean: `x = sum K_i x_i`.
        covariance: `P`, exactly symmetric and positive definite.
        weights: One for each estimate; they sum to 1. An estimate of weight 0 has no influence,
            unless it is wholly `independent`: that one needs no weight and counts in full.
        gains: `K_i`, one n x p_i matrix for each estimate, with `sum K_i H_i = I`.
        optimality_gap: 0 at the best weights. Other weights can lower the trace by at most this
            fraction, and `log det P` by at most n times this.
        cost: `log det P` under 'det'; otherwise the value of the cost at `P`.
        h: None, unless `observable_only` had to shrink the state. The result is then an estimate
            of `h x`, and `sum K_i H_i = h`.
    """

    mean: Array
    covariance: Array
    weights: Array
    gains: tuple[Array, ...]
    optimality_gap: float
    cost: float
    h: Array | None = None


@dataclass(frozen=True, eq=False, slots=True)
class BatchResult:
    """The fields of `FusionResult` for B problems, each array with a leading axis of length B."""

    mean: Array
    covariance: Array
    weights: Array
    gains: tuple[Array, ...]
    optimality_gap: Array
    cost: Array
