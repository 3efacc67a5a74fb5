"""Accuracy and consistency of a series of errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from ..config import ORIENTATION, POSITION
from ..geometry import Array
from ._residuals import Column, Errors, lengths_of

#: The share of errors outside the coverage region, and of honest series outside the NEES bounds.
_RISK = 0.05
#: The share of honest series in which some component is taken to be overconfident.
_COMPONENT_RISK = 0.005

Grade = Literal['overconfident', 'consistent', 'conservative']


class Score(NamedTuple):
    #: The normalised estimation error squared for each degree of freedom; 1 if honest.
    nees: float
    #: The share of errors inside their 95% ellipsoids.
    coverage: float


class Spread(NamedTuple):
    """Of a series of errors. The median and the largest are those of their sizes."""

    mean: float
    rms: float
    median: float
    largest: float


@dataclass(frozen=True)
class Accuracy:
    """How far a series of estimates is from the truth."""

    samples: int
    rmse: dict[str, float]
    #: Of the length of the error, if it has such components.
    position: Spread | None
    orientation: Spread | None

    @property
    def position_rmse(self) -> float | None:
        return joint_rms(self.rmse, POSITION)

    @property
    def orientation_rmse(self) -> float | None:
        return joint_rms(self.rmse, ORIENTATION)


@dataclass(frozen=True)
class Consistency:
    """How the covariances of a series compare with its errors.

    Attributes:
        claimed: The RMSE of each component if the covariances were exact.
        median_nees: Also 1 if honest, but unlike the mean it ignores outliers.
        overconfident_in: The NEES of each component that is overconfident by itself, which
            cautious ones may hide in the mean.
    """

    claimed: dict[str, float]
    effective_samples: float
    nees: float
    median_nees: float
    nees_bounds: tuple[float, float]
    coverage: float
    overconfident_in: dict[str, float]

    @property
    def claimed_position(self) -> float | None:
        return joint_rms(self.claimed, POSITION)

    @property
    def claimed_orientation(self) -> float | None:
        return joint_rms(self.claimed, ORIENTATION)

    @property
    def grade(self) -> Grade:
        lowest, highest = self.nees_bounds
        if self.nees > highest:
            return 'overconfident'
        return 'conservative' if self.nees < lowest else 'consistent'

    @property
    def is_safe(self) -> bool:
        return self.grade != 'overconfident' and not self.overconfident_in

    @property
    def has_outliers(self) -> bool:
        """A few large errors, and not the usual ones, make it overconfident."""
        return self.median_nees <= self.nees_bounds[1] < self.nees / 2


def score(errors: ArrayLike, covariances: ArrayLike) -> Score:
    """Score errors of shape (..., n) against covariances of shape (..., n, n)."""
    columns = np.asarray(errors, dtype=float)[..., None]
    squares = (columns * (np.linalg.inv(np.asarray(covariances)) @ columns)).sum(axis=(-2, -1))
    return _score(squares, np.full(squares.shape, columns.shape[-2]))


def _score(squares: Array, sizes: Array) -> Score:
    inside = squares <= chdtri(sizes, _RISK)
    return Score(float(squares.sum() / sizes.sum()), float(inside.mean()))


def accuracy_of(errors: Errors) -> Accuracy:
    rmse = {label: rms(each.errors) for label, each in errors.columns.items()}
    lengths = (lengths_of(errors, group) for group in (POSITION, ORIENTATION))
    return Accuracy(len(errors.times), rmse, *(each and spread_of(each) for each in lengths))


def spread_of(column: Column) -> Spread:
    errors, sizes = column.errors, np.abs(column.errors)
    return Spread(float(errors.mean()), rms(errors), float(np.median(sizes)), float(sizes.max()))


def consistency_of(errors: Errors) -> Consistency:
    _, squares, sizes, columns = errors
    lengths, overconfident_in = [], {}
    for label, column in columns.items():
        sigmas = column.errors / column.deviations
        lengths.append(correlation_length(sigmas))
        draws, own_nees = len(sigmas) / lengths[-1], rms(sigmas) ** 2
        if own_nees > chdtri(draws, _COMPONENT_RISK / len(columns)) / draws:
            overconfident_in[label] = own_nees
    repeats = np.average(lengths, weights=[len(each.errors) for each in columns.values()])
    freedom = sizes.sum() / repeats
    lowest, highest = chdtri(freedom, [1 - _RISK / 2, _RISK / 2]) / freedom
    nees, coverage = _score(squares, sizes)
    return Consistency(
        claimed={label: rms(each.deviations) for label, each in columns.items()},
        effective_samples=float(len(squares) / repeats),
        nees=nees,
        median_nees=float(np.median(squares / chdtri(sizes, 0.5))),
        nees_bounds=(float(lowest), float(highest)),
        coverage=coverage,
        overconfident_in=overconfident_in,
    )


def correlation_length(errors: Array) -> float:
    """How many successive errors tell as much about their variance as one independent error.

    For n Gaussian errors with autocorrelation r it is 1 + 2 sum (1 - k / n) r(k)^2. The mean is
    not removed, so a constant offset counts as the single draw that it is.
    """
    count, largest = len(errors), np.abs(errors).max()
    if not largest:
        return 1.0
    products = np.fft.irfft(np.abs(np.fft.rfft(errors / largest, 2 * count)) ** 2)[:count]
    tapered = products[1:] / products[0]  # (1 - k / n) r(k)
    # Beyond its first zero the estimate is mostly noise, whose squares would add up.
    tapered = tapered[np.logical_and.accumulate(tapered > 0)]
    taper = 1 - np.arange(1, len(tapered) + 1) / count
    return float(min(1 + 2 * (tapered**2 / taper).sum(), count))


def rms(values: ArrayLike) -> float:
    return math.sqrt(np.square(values).mean())


def joint_rms(by_component: dict[str, float], group: Sequence[str]) -> float | None:
    """The RMS length of the vector of those members of a group that are present."""
    parts = [by_component[name] for name in group if name in by_component]
    return math.hypot(*parts) if parts else None
