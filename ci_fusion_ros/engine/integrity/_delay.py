"""A source that is stamped late, or early, beside the motion input.

If its positions are d seconds older than their stamps say, the way between two of them is short by
d times the speed gained meanwhile. Least squares finds d, beside the wheels' scale.
"""

import math
from typing import NamedTuple

from ._witnesses import Witness

#: Steps that the sums remember, and the fewest that are judged.
_MEMORY, _FEWEST = 60.0, 8
#: A delay counts from so many of its standard errors, from so many seconds, and once it misplaces
#: the source by so many of its own sigmas. White errors reach the first once in a million.
_STANDARD_ERRORS, _SHORTEST, _SIGMAS = 6.0, 0.05, 2.0


class Delay(NamedTuple):
    """Fading sums of the products of the speed gained g, the way w and the shortfall s."""

    steps: float = 0.0
    gg: float = 0.0
    gw: float = 0.0
    ww: float = 0.0
    gs: float = 0.0
    ws: float = 0.0
    ss: float = 0.0
    fastest: float = 0.0

    def after(self, before: Witness, now: Witness) -> 'Delay':
        assert before.position is not None and now.position is not None
        gained, way = (
            now.speed - before.speed,
            abs(now.reckoned.position - before.reckoned.position),
        )
        short, kept = way - abs(now.position - before.position), 1 - 1 / _MEMORY
        terms = (
            1.0,
            gained * gained,
            gained * way,
            way * way,
            gained * short,
            way * short,
            short * short,
        )
        sums = (kept * old + new for old, new in zip(self, terms, strict=False))
        return Delay(*sums, max(kept * self.fastest, now.speed))  # type: ignore[call-arg]

    def found(self, sigma: float) -> float | None:
        """The seconds by which the stamps are late, if that is beyond doubt and matters."""
        steps, gg, gw, ww, gs, ws, ss, fastest = self
        if steps < _FEWEST or (determinant := gg * ww - gw * gw) <= 1e-6 * gg * ww:
            return None
        delay, scale = (ww * gs - gw * ws) / determinant, (gg * ws - gw * gs) / determinant
        variance = max(ss - delay * gs - scale * ws, 0.0) / (steps - 2) + sigma * sigma
        error = math.sqrt(variance * ww / determinant)
        is_large = abs(delay) > _SHORTEST and abs(delay) * fastest > _SIGMAS * sigma
        return delay if is_large and abs(delay) > _STANDARD_ERRORS * error else None
