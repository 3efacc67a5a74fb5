"""The fusion rule beside the code that one would otherwise write or install.

Our side always starts from plain arrays, so its time includes building and checking each
`Estimate`. Both sides solve the same seeded problems, and their answers are compared.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from benchmarks.measure import Figure, side_by_side
from ci_fusion_ros.core import Estimate, FusionResult, fuse, fuse_batch

Problem = Sequence[tuple[np.ndarray, np.ndarray, np.ndarray | None]]
Answer = tuple[np.ndarray, np.ndarray]

PAIR = 'Two estimates, n = 6, p = 4'
TEXTBOOK = 'Explicit inverses and bounded minimize_scalar'


def run() -> list[Figure]:
    """Measure every figure of the rule. The caller limits BLAS to one thread."""
    rng = np.random.default_rng(0)
    pairs = _problems(rng, 100, 6, [4, 4])
    return [
        _against_textbook(PAIR, pairs, 6),
        _against_inverting_textbook(pairs),
        _against_stone_soup(_problems(rng, 100, 6, [6, 6])),
        _against_slsqp(_problems(rng, 20, 6, [3] * 8)),
        _batch(_problems(rng, 10_000, 6, [4, 4])),
        _against_textbook('A state of 300 and 3 rows', _problems(rng, 3, 300, [300, 3]), 5),
    ]


def _problems(rng: np.random.Generator, count: int, size: int, rows: list[int]) -> list[Problem]:
    def source(p: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        root = rng.normal(size=(p, p))
        h = None if p == size else rng.normal(size=(p, size))
        return rng.normal(size=p), root @ root.T / p + 0.1 * np.eye(p), h

    return [[source(p) for p in rows] for _ in range(count)]


def _ours(problem: Problem) -> FusionResult:
    return fuse([Estimate(*source) for source in problem])


def _information(problem: Problem) -> tuple[list[np.ndarray], list[np.ndarray]]:
    matrices, vectors = [], []
    for mean, covariance, h in problem:
        projection = np.linalg.inv(covariance) if h is None else h.T @ np.linalg.inv(covariance)
        matrices.append(projection if h is None else projection @ h)
        vectors.append(projection @ mean)
    return matrices, vectors


def _log_det(information: np.ndarray) -> float:
    return -np.linalg.slogdet(information)[1]


def _det_of_inverse(information: np.ndarray) -> float:
    return np.linalg.det(np.linalg.inv(information))


def _textbook(problem: Problem, cost: Callable[[np.ndarray], float] = _log_det) -> Answer:
    (s_1, s_2), (y_1, y_2) = _information(problem)
    alpha = minimize_scalar(
        lambda a: cost(a * s_1 + (1 - a) * s_2),
        bounds=(0, 1),
        method='bounded',
        options={'xatol': 1e-10},
    ).x
    covariance = np.linalg.inv(alpha * s_1 + (1 - alpha) * s_2)
    return covariance @ (alpha * y_1 + (1 - alpha) * y_2), covariance


def _slsqp(problem: Problem) -> Answer:
    matrices, vectors = map(np.array, _information(problem))
    weights = minimize(
        lambda w: _log_det(np.tensordot(w, matrices, 1)),
        np.full(len(problem), 1 / len(problem)),
        method='SLSQP',
        bounds=[(0, 1)] * len(problem),
        constraints={'type': 'eq', 'fun': lambda w: w.sum() - 1},
        options={'ftol': 1e-12},
    ).x
    covariance = np.linalg.inv(np.tensordot(weights, matrices, 1))
    return covariance @ (weights @ vectors), covariance


def _seconds_each(problems: list[Problem], baseline: Callable[[Problem], object]) -> list[float]:
    totals = side_by_side(lambda: list(map(_ours, problems)), lambda: list(map(baseline, problems)))
    return [total / len(problems) for total in totals]


def _agree(mean: np.ndarray, covariance: np.ndarray, answer: Answer) -> bool:
    sigmas = np.sqrt(covariance.diagonal())
    mean_error = abs(mean - answer[0]) / sigmas
    covariance_error = abs(covariance - answer[1]) / np.outer(sigmas, sigmas)
    return bool(max(mean_error.max(), covariance_error.max()) < 1e-3)


def _all_agree(problems: list[Problem], baseline: Callable[[Problem], Answer]) -> bool:
    results = zip(map(_ours, problems), map(baseline, problems), strict=True)
    return all(_agree(ours.mean, ours.covariance, theirs) for ours, theirs in results)


def _against_textbook(work: str, problems: list[Problem], target: float) -> Figure:
    ours, theirs = _seconds_each(problems, _textbook)
    return Figure(work, TEXTBOOK, ours, theirs, target, valid=_all_agree(problems, _textbook))


def _against_inverting_textbook(problems: list[Problem]) -> Figure:
    baseline = partial(_textbook, cost=_det_of_inverse)
    ours, theirs = _seconds_each(problems, baseline)
    name = f'{TEXTBOOK}, inverting at every step'
    return Figure(PAIR, name, ours, theirs, valid=_all_agree(problems, baseline))


def _against_stone_soup(problems: list[Problem]) -> Figure:
    from stonesoup.mixturereducer.gaussianmixture import CovarianceIntersection
    from stonesoup.types.state import GaussianState

    def stone_soup(problem: Problem) -> GaussianState:
        states = [GaussianState(mean, covariance) for mean, covariance, _ in problem]
        return CovarianceIntersection.merge_components(*states)

    ours, theirs = _seconds_each(problems, stone_soup)
    volumes = np.exp(
        [(_ours(p).cost - np.linalg.slogdet(stone_soup(p).covar)[1]) / 2 for p in problems]
    )
    return Figure(
        'Two whole states, n = 6',
        "Stone Soup's CovarianceIntersection, at equal weights",
        ours,
        theirs,
        target=3,
        valid=bool(volumes.max() <= 1 + 1e-9),
        note=f'our ellipsoid has {np.median(volumes):.3f} of the volume (median), '
        f'{volumes.min():.3f} at best and {volumes.max():.3f} at worst',
    )


def _against_slsqp(problems: list[Problem]) -> Figure:
    ours, theirs = _seconds_each(problems, _slsqp)
    gap = max(_ours(problem).optimality_gap for problem in problems)
    return Figure(
        '8 estimates, n = 6, p = 3',
        'SLSQP with numerical gradients, ftol 1e-12',
        ours,
        theirs,
        target=10,
        valid=gap < 1e-8 and _all_agree(problems, _slsqp),
        note=f'largest optimality gap {gap:.1e}',
    )


def _batch(problems: list[Problem]) -> Figure:
    stacks = [
        [np.array([problem[source][field] for problem in problems]) for source in range(2)]
        for field in range(3)
    ]
    ours, theirs = side_by_side(
        lambda: fuse_batch(*stacks), lambda: list(map(_textbook, problems)), rounds=1
    )
    batch = fuse_batch(*stacks)
    sampled = range(0, len(problems), 50)
    valid = all(_agree(batch.mean[i], batch.covariance[i], _textbook(problems[i])) for i in sampled)
    work = f'A batch of {len(problems):,} pairs, n = 6, p = 4'
    return Figure(work, f'{TEXTBOOK}, in a loop', ours, theirs, target=20, valid=valid)
