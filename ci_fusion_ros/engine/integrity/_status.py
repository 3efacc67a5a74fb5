"""One answer to whether a result may be trusted."""

import math
from collections.abc import Mapping, Sequence

from scipy.linalg.lapack import dsyev
from scipy.special import chdtri

from ...config import Config
from ...geometry import Array
from .._output import Status
from .._space import StateSpace


class Protection:
    """The distance and the angle that a Gaussian error stays within, at the stated probability."""

    def __init__(self, config: Config, space: StateSpace) -> None:
        self._probability, self._parts = config.protection_probability, []
        self._limits = (
            config.alert_distance or math.inf,
            math.radians(config.alert_angle) or math.inf,
        )
        for columns in (space.position.columns, space.orientation.columns):
            square = float(chdtri(len(columns), 1 - self._probability)) if columns else 0.0
            self._parts.append((columns, square))

    def status(
        self,
        covariance: Array | None,
        missing: Sequence[str],
        faults: Mapping[str, str],
        is_checked: bool,
    ) -> Status:
        """`faults` has a cause for each input at fault. `is_checked` says there is redundancy."""
        inputs, probability = tuple(sorted(filter(None, faults))), self._probability
        if covariance is None:
            reason = f'no estimate: {" ".join(missing[:12])} not observable'
            return Status(Status.LOST, reason, inputs, math.inf, math.inf, probability)
        distance, angle = (
            math.sqrt(square * _largest(covariance, at)) for at, square in self._parts
        )
        level, reasons = (
            Status.DEGRADED,
            [f'{x or "fusion"}: {why}' for x, why in sorted(faults.items())],
        )
        if not is_checked:
            reasons.append('no independent input is left to check the one in use')
        if distance > self._limits[0] or angle > self._limits[1]:
            reach = f'{distance:.2f} m and {math.degrees(angle):.1f} degrees'
            level, reasons = (
                Status.LOST,
                [f'the error may reach {reach}, beyond the alert limit', *reasons],
            )
        return Status(
            level if reasons else Status.OK,
            '; '.join(reasons),
            inputs,
            distance,
            min(angle, math.pi),
            probability,
        )


def _largest(covariance: Array, columns: list[int]) -> float:
    """The variance in the least certain direction of some components."""
    if len(columns) > 2:
        return float(dsyev(covariance.take(columns, 0).take(columns, 1), compute_v=0)[0][-1])
    if not columns:
        return 0.0
    one, other = covariance.item(columns[0], columns[0]), covariance.item(columns[-1], columns[-1])
    across = covariance.item(*columns) if len(columns) == 2 else 0.0
    return (one + other) / 2 + math.hypot((one - other) / 2, across)
