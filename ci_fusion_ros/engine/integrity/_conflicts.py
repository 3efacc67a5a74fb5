"""Whether two estimates can both be right."""

import numpy as np

from ...geometry import Array
from .._carrier import Carrier
from .._distance import separation
from .._observation import Observation


def disagreement(carrier: Carrier, first: Observation, second: Observation) -> float | None:
    """The separation in what both observe; None if they have nothing in common."""
    shared = overlap(carrier, first, second)
    return None if shared is None else separation(*shared)


def overlap(
    carrier: Carrier, first: Observation, second: Observation
) -> tuple[Array, Array, Array] | None:
    """The difference in what both observe, and the covariance that each has there."""
    if not (first.h.any() and second.h.any()):  # A model of its own needs a state to be read at.
        return None
    stamp = max(first.stamp, second.stamp)
    reference = carrier.reference([first, second], stamp)
    one, other = (carrier.linearise(each, reference, stamp) for each in (first, second))
    deviations = np.sqrt(np.concatenate([one.covariance.diagonal(), other.covariance.diagonal()]))
    stacked = np.vstack([one.h, other.h]) / deviations[:, None]
    stacked /= np.maximum(np.abs(stacked).max(axis=0), 1e-300)
    left, singular, _ = np.linalg.svd(stacked)
    # These combinations of the two residuals do not depend on the state: they are parity relations.
    checks = left[:, np.count_nonzero(singular > 1e-9 * singular[0]) :].T / deviations
    if not len(checks):
        return None
    of_one, of_other = np.hsplit(checks, [len(one.residual)])
    return (
        of_one @ one.residual + of_other @ other.residual,
        of_one @ one.covariance @ of_one.T,
        of_other @ other.covariance @ of_other.T,
    )
