"""Picks the fixes and the times for fits of the heading."""

import numpy as np

from ....geometry import SECOND, Array
from ..._observation import Observation
from ..._space import StateSpace
from ...motion import ImuBuffer
from ._heading import Alignment, Fixes, fit_heading
from ._prior import SHORTEST, PriorBuilder

#: The filter runs again over this much of the span (ns), to find its position and velocity.
_RERUN = 3 * SECOND
#: A fit needs more fixes than its position, velocity, tilt and heading.
_FEWEST_FIXES = 5
#: m^2. The path is not computed more finely than to a millimetre.
_LEAST_VARIANCE = 1e-6


class HeadingSearch:
    def __init__(
        self,
        space: StateSpace,
        buffer: ImuBuffer,
        priors: PriorBuilder,
        gravity: float,
        bias_variances: Array,
    ) -> None:
        self._columns, self._buffer, self._priors = space.position.columns[:2], buffer, priors
        self._gravity, self._bias_variances = gravity, bias_variances

    def fit(
        self, biases: Array, observations: list[Observation], periods: dict[int, int], before: int
    ) -> tuple[int, Alignment] | None:
        """The stamp and result of the first span that is due by its period, and shows a heading.

        A span is due at the first fix of each period; `before` is the stamp of the fix before.
        """
        now = observations[-1].stamp
        for span, period in periods.items():
            if before // period == now // period:
                continue
            if not (fixes := self.fixes_within(observations, span)):
                continue
            # The attitude is best known where the manoeuvre is, so the filter starts again there.
            earlier = [each for each in fixes if each.stamp <= now - _RERUN]
            start, table = (earlier or fixes[:1])[-1].stamp, self.horizontal(fixes)
            try:
                found = fit_heading(
                    table._replace(arms=table.arms - self._buffer.offset),
                    self._buffer.between(fixes[0].stamp, now),
                    (start - fixes[0].stamp) / SECOND,
                    biases,
                    self._bias_variances,
                    self._gravity,
                )
            except np.linalg.LinAlgError:  # As when saturation has made the noise enormous.
                continue
            if found:
                return start, found
        return None

    def fixes_within(self, observations: list[Observation], span: int) -> list[Observation]:
        """Those since which the IMU has had no gap; none if they are too few for a fit."""
        now = observations[-1].stamp
        since = self._buffer.unbroken_since(now - span, now)
        fixes = self._priors.fixes([each for each in observations if each.stamp >= since])
        return fixes if len(fixes) >= _FEWEST_FIXES and now - fixes[0].stamp >= SHORTEST else []

    def horizontal(self, fixes: list[Observation]) -> Fixes:
        """With lever arms from the origin of base_frame."""
        table = []
        for each in fixes:
            x, y = self._priors.rows(each, self._columns)
            table.append(
                (
                    (each.stamp - fixes[0].stamp) / SECOND,
                    complex(each.mean[x], each.mean[y]),
                    max(each.covariance[x, x], each.covariance[y, y], _LEAST_VARIANCE),
                    each.lever[1] if each.lever else np.zeros(3),
                )
            )
        return Fixes(*map(np.array, zip(*table, strict=True)))
