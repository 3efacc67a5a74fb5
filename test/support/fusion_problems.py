"""Seeded fusion problems, and references that share no code with the library."""

import numpy as np
from hypothesis import strategies as st

from ci_fusion_ros.core import Estimate

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
costs = st.sampled_from(['det', 'trace'])
counts = st.sampled_from([2, 2, 3, 5, 8])


def random_covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T / size + 0.1 * np.eye(size)


def conditioned_covariance(rng, size, condition):
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    covariance = axes * np.geomspace(1, 1 / condition, size) @ axes.T
    return (covariance + covariance.T) / 2


def random_estimate(rng, rows, size, independent=0.0):
    """A whole state if `rows` is None."""
    h = None if rows is None else rng.normal(size=(rows, size))
    rows = rows or size
    return Estimate(rng.normal(size=rows), random_covariance(rng, rows), h, independent=independent)


def random_problem(rng, count=2, split=False, whole_states=True):
    """Estimates that together observe a state of 2 to 6 components, and not too weakly."""
    size = int(rng.integers(2, 7))
    while True:
        estimates = [
            random_estimate(
                rng,
                None if whole_states and rng.random() < 0.25 else int(rng.integers(1, size + 1)),
                size,
                float(rng.choice([0, rng.random(), 1])) if split else 0.0,
            )
            for _ in range(count)
        ]
        if np.linalg.eigvalsh(sum(map(information, estimates)))[0] > 0.01:
            return estimates


def information(estimate):
    return estimate.h.T @ np.linalg.inv(estimate.covariance) @ estimate.h


def textbook(estimates, weights):
    """The mean and covariance at given weights, by explicit inverses."""
    matrix = vector = 0
    for e, weight in zip(estimates, weights, strict=True):
        if weight or e.independent == 1:
            inflation = 1 if e.independent == 1 else (1 - e.independent) / weight + e.independent
            projection = e.h.T @ np.linalg.inv(inflation * e.covariance)
            matrix, vector = matrix + projection @ e.h, vector + projection @ e.mean
    covariance = np.linalg.inv(matrix)
    return covariance @ vector, covariance


def textbook_cost(estimates, weights, cost):
    covariance = textbook(estimates, weights)[1]
    return np.linalg.slogdet(covariance)[1] if cost == 'det' else np.trace(covariance)


def correlated_joint(rng, estimates, strength=1.0):
    """A joint covariance that honours the shares. At strength 1, one noise drives all the rest."""
    noises = max(len(e.mean) for e in estimates)
    common = np.vstack(
        [
            np.sqrt(1 - e.independent)
            * np.linalg.cholesky(e.covariance)
            @ np.linalg.qr(rng.normal(size=(noises, noises)))[0][: len(e.mean)]
            for e in estimates
        ]
    )
    joint, start = strength * common @ common.T, 0
    for e in estimates:
        rows = slice(start, start + len(e.mean))
        joint[rows, rows], start = e.covariance, rows.stop
    return joint


def variance_ratios(covariance, reference):
    """The least to the greatest ratio of variances, over all directions."""
    whitener = np.linalg.inv(np.linalg.cholesky(reference))
    return np.linalg.eigvalsh(whitener @ covariance @ whitener.T)


def assert_same_estimate(result, mean, covariance, tolerance=1e-7):
    sigmas = np.sqrt(np.diag(covariance))
    assert abs((result.mean - mean) / sigmas).max() < tolerance
    assert abs((result.covariance - covariance) / np.outer(sigmas, sigmas)).max() < tolerance
