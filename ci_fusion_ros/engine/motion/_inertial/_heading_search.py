"""Picks the fixes and the times for fits of the heading."""

import numpy as np

from ....geometry import SECOND, Array
from ..._observation import Observation
from ..._space import StateSpace
from ._buffer import ImuBuffer
from ._heading import Alignment, Fixes, fit_heading
from ._prior import SHORTEST, PriorBuilder

#: The longest span of a fit (ns). Beyond it, a MEMS gyro's noise hides any manoeuvre.
WINDOW = 30 * SECOND
#: The filter runs again over this much of the span (ns), to find its position and velocity.
_RERUN = 3 * SECOND
#: The fix before the latest is looked for among so many observations.
_RECENT = 16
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
        #: By span and period, the stamp of the fix that a fit was made for.
        self._tried: dict[tuple[int, int], int] = {}

    def fit(
        self, biases: Array, observations: list[Observation], periods: dict[int, int]
    ) -> tuple[int, Alignment] | None:
        """The stamp and result of the first span that is due by its period, and shows a heading."""
        now = observations[-1].stamp
        for span, period in periods.items():
            if not self._is_due(span, period, observations):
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

    def _is_due(self, span: int, period: int, observations: list[Observation]) -> bool:
        """For the first fix in each period; also if a late message has it fused once more."""
        now = observations[-1].stamp
        earlier = self._priors.fixes(observations[-_RECENT:-1])
        if earlier and earlier[-1].stamp // period == now // period:
            return False
        # Not every fix of a fast source stays among the observations.
        self._tried = {key: stamp for key, stamp in self._tried.items() if stamp > now - WINDOW}
        key = span, now - now % period
        self._tried[key] = min(self._tried.get(key, now), now)
        return self._tried[key] == now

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
