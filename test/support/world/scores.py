"""A track against the truth: its error, the error that it claims, and its coverage."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from support.world.truth import POSE


class Score(NamedTuple):
    """Positions are in m and headings in degrees. `claimed` is the RMS of the published sigma."""

    position: float
    claimed: float
    heading: float
    claimed_heading: float
    largest_heading_sigma: float
    inside: float  # The share of errors inside the 95% region.
    nees: float  # For each degree of freedom.


def pooled(scores):
    """Of runs of equal length."""
    table = np.array(scores)
    rms = np.sqrt(np.mean(table[:, :4] ** 2, axis=0))
    return Score(*rms, table[:, 4].max(), *table[:, 5:].mean(axis=0))


class Track(NamedTuple):
    names: tuple
    times: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    def between(self, start, end=np.inf):
        chosen = (self.times >= start) & (self.times < end)
        return Track(self.names, *(array[chosen] for array in self[1:]))

    def errors(self, truth):
        true = truth.at(self.times, self.names)
        errors = self.means - true
        if 'roll' in self.names:
            angles = [self.names.index(name) for name in POSE[3:]]
            ours, theirs = (Rotation.from_euler('xyz', x[:, angles]) for x in (self.means, true))
            errors[:, angles] = (ours * theirs.inv()).as_rotvec()
        elif 'yaw' in self.names:
            yaw = self.names.index('yaw')
            errors[:, yaw] = (errors[:, yaw] + np.pi) % (2 * np.pi) - np.pi
        return errors

    def sigmas_off(self, truth):
        """The Mahalanobis distance of each error."""
        errors = self.errors(truth)
        weighted = np.linalg.solve(self.covariances, errors[..., None])[..., 0]
        return np.sqrt(np.abs(np.sum(errors * weighted, axis=1)))

    def score(self, truth):
        squares, variances = self.errors(truth) ** 2, np.einsum('nii->ni', self.covariances)
        place = np.isin(self.names, (*POSE[:3], 'position'))
        yaw, size = np.isin(self.names, 'yaw'), len(self.names)
        nees = self.sigmas_off(truth) ** 2

        def rms(values, axes):
            return float(np.sqrt(values[:, axes].sum(axis=1).mean()))

        return Score(
            rms(squares, place),
            rms(variances, place),
            np.degrees(rms(squares, yaw)),
            np.degrees(rms(variances, yaw)),
            np.degrees(np.sqrt(variances[:, yaw].max(initial=0.0))),
            float(np.mean(nees <= chi2.ppf(0.95, size))),
            float(nees.mean() / size),
        )
