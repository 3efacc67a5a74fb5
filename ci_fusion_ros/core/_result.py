"""What a fusion returns."""

from dataclasses import dataclass, fields
from typing import Any

from ._arrays import Array


class _Deferred(tuple):
    """A function and its arguments, which stand in for the value of a field until that is read."""

    __slots__ = ()

    def __call__(self) -> Any:
        return self[0](*self[1:])


#: `deferred((function, *arguments))` may be given for `gains`, `optimality_gap` and `cost`, which
#: few callers read. The arguments must be out of the caller's reach.
deferred: Any = _Deferred


@dataclass(frozen=True, eq=False, slots=True)
class FusionResult:
    """A fused estimate, and how it was made.

    Attributes:
        mean: `x = sum K_i x_i`.
        covariance: `P`, exactly symmetric and positive definite.
        weights: One for each estimate; they sum to 1 in each group. An estimate of weight 0 has no
            influence, except where it is wholly `independent`: there it counts in full.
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


def _on_demand(slot: Any) -> property:
    """Wrap a field's slot. Pickling, `replace` and the like read through this, as callers do."""

    def read(result: FusionResult) -> Any:
        value = slot.__get__(result)
        if type(value) is _Deferred:
            slot.__set__(result, value := value())
        return value

    return property(read, slot.__set__)


_SLOTS = {field.name: getattr(FusionResult, field.name) for field in fields(FusionResult)}
for _name in ('gains', 'optimality_gap', 'cost'):
    setattr(FusionResult, _name, _on_demand(_SLOTS[_name]))
_set_mean, _set_covariance, _set_weights, _set_gains, _set_gap, _set_cost, _set_h = (
    slot.__set__ for slot in _SLOTS.values()
)


def new_result(
    mean: Array, covariance: Array, weights: Array, gains: Any, gap: Any, cost: float
) -> FusionResult:
    """`FusionResult(...)` in half the time, which a frozen class spends on getting past itself."""
    result = object.__new__(FusionResult)
    _set_mean(result, mean)
    _set_covariance(result, covariance)
    _set_weights(result, weights)
    _set_gains(result, gains)
    _set_gap(result, gap)
    _set_cost(result, cost)
    _set_h(result, None)
    return result


@dataclass(frozen=True, eq=False, slots=True)
class BatchResult:
    """The fields of `FusionResult` for B problems, each array with a leading axis of length B."""

    mean: Array
    covariance: Array
    weights: Array
    gains: tuple[Array, ...]
    optimality_gap: Array
    cost: Array
