"""Picking the wanted axes out of a message's covariance, and validating only those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine import Refusal, is_sound
from ..geometry import Array, so3
from ._message_fields import NEGLIGIBLE_WEIGHT

#: What an axis's variance says about it, from harmless to worst.
_MEASURED, _PLACEHOLDER, _ZERO, _BROKEN = range(4)
#: Variances between these are zero but for round-off.
_ZERO_RANGE = (-1e-9, 1e-60)
#: The error, relative to the standard deviations, that single precision may have caused.
_ROUND_OFF = 1e-6
#: A correlation matrix with a smaller eigenvalue is singular but for round-off.
_THINNEST = 1e-10
#: A rotated axis shares the fault of any axis that makes up more than this of it.
_MIXING = 0.1
#: rad. A smaller tilt changes no variance by more than round-off would.
LEVEL = 1e-3
#: Of a length or speed, and of an angle or turn rate, that is not measured.
_UNKNOWN_VARIANCES = (1e6,) * 3 + (10.0,) * 3


class Noise(NamedTuple):
    """An input's covariance settings, with one entry for each wanted axis or none at all."""

    variance: Sequence[float] = ()
    min_variance: Sequence[float] = ()
    scale: float = 1.0
    placeholder: float = 9999.0


class Selection(NamedTuple):
    #: Which of the wanted axes are measured, as positions in the wanted list.
    kept: list[int]
    #: The same as axes of the message, and by name.
    axes: list[int]
    names: list[str]
    covariance: Array


class Selector:
    def __init__(self, axes: list[int], names: list[str], noise: Noise, *, strict: bool) -> None:
        """Without `strict`, an axis with variance 0 is left out as long as another has more."""
        self.axes = axes
        self._names = names
        self.noise = noise
        self._strict = strict
        self._key: tuple[bytes, bytes] | None = None
        self._selection: Selection | None = None

    def select(self, covariance: Array, rotation: Array | None = None) -> Selection:
        """Select from `rotation @ covariance @ rotation.T`. The result must not be changed."""
        key = covariance.tobytes(), b'' if rotation is None else rotation.tobytes()
        if key != self._key or self._selection is None:  # Most drivers never change theirs.
            self._selection = self._select(covariance, rotation)
            self._key = key
        return self._selection

    def _select(self, covariance: Array, rotation: Array | None) -> Selection:
        noise = self.noise
        if noise.variance:
            kept, block = list(range(len(self.axes))), np.diag(noise.variance)
        else:
            kinds = [self._kind(variance) for variance in covariance.diagonal().tolist()]
            if rotation is not None:
                covariance, kinds = _rotated(covariance, kinds, rotation)
            kept = self._measured([kinds[axis] for axis in self.axes], covariance)
            axes = [self.axes[index] for index in kept]
            block = covariance.take(axes, 0).take(axes, 1)
        if noise.scale != 1:
            block = block * noise.scale
        if noise.min_variance:
            np.fill_diagonal(block, np.maximum(block.diagonal(), np.take(noise.min_variance, kept)))
        names = [self._names[index] for index in kept]
        return Selection(kept, [self.axes[index] for index in kept], names, repaired(block))

    def _kind(self, variance: float) -> int:
        if variance >= self.noise.placeholder or variance == -1:
            return _PLACEHOLDER
        if variance > _ZERO_RANGE[1]:
            return _MEASURED
        return _ZERO if variance > _ZERO_RANGE[0] else _BROKEN

    def _measured(self, kinds: list[int], covariance: Array) -> list[int]:
        floors, any_measured = self.noise.min_variance, _MEASURED in kinds
        kept = []
        for index, kind in enumerate(kinds):
            name = self._names[index]
            if kind == _BROKEN:
                axis = self.axes[index]
                raise Refusal('bad_covariance', f'{name} has variance {covariance[axis, axis]:g}')
            if kind == _MEASURED or (kind == _ZERO and any_measured and floors and floors[index]):
                kept.append(index)
            elif kind == _ZERO and (self._strict or not any_measured):
                raise Refusal('zero_covariance', f'{name} has variance 0, which means unknown')
        if not kept:
            raise Refusal(
                'not_measured', f'{" ".join(self._names[:12])}: only placeholder variances'
            )
        return kept


def to_heading(covariance: Array, rows: list[int], pitch: float, yaw: float) -> Array | None:
    """The matrix that makes the last of the rows roll, pitch and yaw that of the heading.

    When the robot is pitched, a tilt error moves its heading too. None if that plays no part.
    """
    tilts = covariance.diagonal()[rows[:2]]
    if not (LEVEL < abs(pitch) < 2 and abs(yaw) < 7 and ((tilts > 0) & (tilts < 10)).all()):
        return None
    matrix = np.eye(len(covariance))
    matrix[rows[2], rows] = so3.euler_jacobian(pitch, yaw)[2]
    return matrix


def _rotated(covariance: Array, kinds: list[int], rotation: Array) -> tuple[Array, list[int]]:
    measured = np.array(kinds) == _MEASURED
    usable = np.where(np.outer(measured, measured), covariance, 0.0)
    unknown = _UNKNOWN_VARIANCES if len(kinds) == 6 else _UNKNOWN_VARIANCES[0]
    usable += np.diag(np.equal(kinds, _PLACEHOLDER) * unknown)
    broken, weights = ~(np.abs(usable) < 1e200), np.abs(rotation)
    result = rotation @ np.where(broken, 0.0, usable) @ rotation.T
    result[(weights > NEGLIGIBLE_WEIGHT) @ broken @ (weights > NEGLIGIBLE_WEIGHT).T] = np.nan
    return result, np.where(weights > _MIXING, kinds, _MEASURED).max(axis=1).tolist()


def repaired(covariance: Array) -> Array:
    """Remove round-off from a covariance, only ever by widening it, or refuse it."""
    variances = covariance.diagonal()
    if not all(_ZERO_RANGE[1] < variance < 1e200 for variance in variances.tolist()):
        raise Refusal('bad_covariance', 'the covariance is not positive definite')
    if is_sound(covariance, _THINNEST):
        return covariance
    with np.errstate(all='ignore'):
        deviations = np.sqrt(variances)
        correlation = covariance / deviations / deviations[:, None]
    if not np.abs(correlation).max() <= 1 + _ROUND_OFF:
        raise Refusal('bad_covariance', 'a correlation is beyond 1, or not a number')
    asymmetry = np.abs(correlation - correlation.T).max()
    if asymmetry > _ROUND_OFF:
        raise Refusal('bad_covariance', 'the covariance is not symmetric')
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest < -_ROUND_OFF * len(variances):
        raise Refusal('bad_covariance', 'the covariance is not positive definite')
    widening = len(variances) * asymmetry
    if smallest < _THINNEST:  # What round-off can take away, it may have taken from the true value.
        widening += _ROUND_OFF - min(smallest, 0.0)
    return (
        (covariance + covariance.T) / 2 + np.diag(widening * variances) if widening else covariance
    )
