"""The smoother against a batch solution of a linear problem, which shares no code with it."""

import pickle

import numpy as np
import pytest
from scipy.linalg import block_diag

from ci_fusion_ros.config import ConfigError, build_config
from ci_fusion_ros.engine import Observation, SmoothingEngine
from ci_fusion_ros.engine.smoother import _engine
from support.messages import ns

STEP, STEPS, DENSITY = 0.5, 24, 0.04
TRANSITION = np.array([[1.0, STEP], [0.0, 1.0]])
NOISE = DENSITY * np.array([[STEP**3 / 3, STEP**2 / 2], [STEP**2 / 2, STEP]])
#: The source, the step and H of each measurement. Nothing is measured from step 9 to 16.
SCHEDULE = [
    (name, step, h)
    for step in (*range(1, 9), *range(17, STEPS + 1))
    for name, h in [('a', [1.0, 0.0]), ('b', [1.0, 0.5])][: 1 + step % 2]
]
VARIANCE = 0.25


class Shelf:
    put, get = staticmethod(pickle.dumps), staticmethod(pickle.loads)


def engine_of(source, assume_independent=False, **others):
    values = {
        'state': 'p v',
        'mode': 'recursive',
        'rate': 1 / STEP,
        'history': 1.5,
        'motion': {'model': 'linear', 'a': '0 1; 0 0'},
        'process_noise': [0.0, DENSITY],
        'initial': {'mean': [0.0, 0.0], 'variance': 1.0},
        'sources': {'a': source, 'b': source},
    }
    return SmoothingEngine(
        build_config(values | others), Shelf(), assume_independent=assume_independent
    )


def run(engine, readings, delay=0, before_step=lambda step: None):
    """The filter's outputs and the smoothed ones. A reading arrives `delay` steps late."""
    filtered = []
    engine.advance(ns(0))
    for step in range(1, STEPS + 1 + delay):
        engine.advance(ns(step * STEP) - 1)
        before_step(step)
        for (name, at, h), reading in zip(SCHEDULE, readings, strict=True):
            if at + delay * (name == 'b') == step:
                engine.add(Observation(name, ns(at * STEP), [reading], [[VARIANCE]], [h]))
        for output in engine.advance(ns(step * STEP)):
            engine.keep(output)
            filtered.append(output)
    return filtered[:STEPS], [output for output, _ in engine.smoothed()][:STEPS]


def stacked():
    """The covariance of the states of all steps from the first, and H of all measurements."""
    powers = [np.linalg.matrix_power(TRANSITION, k) for k in range(STEPS + 1)]
    steps = range(STEPS + 1)
    spread = np.block([[powers[i - j] * (j <= i) for j in steps] for i in steps[1:]])
    h = np.zeros((len(SCHEDULE), 2 * STEPS))
    for row, (_, step, values) in enumerate(SCHEDULE):
        h[row, 2 * step - 2 : 2 * step] = values
    return spread, block_diag(np.eye(2), *[NOISE] * STEPS), h


def readings_of(seed):
    random, (spread, prior, h) = np.random.default_rng(seed), stacked()
    truth = spread @ random.multivariate_normal(np.zeros(len(prior)), prior)
    return h @ truth + random.normal(0, VARIANCE**0.5, len(h))


@pytest.mark.parametrize('delay', [0, 2])
@pytest.mark.parametrize('longest', [60.0, 2.0])
def test_independent_errors_give_the_batch_solution(longest, delay, monkeypatch):
    monkeypatch.setattr(_engine, '_LONGEST', round(longest * 1e9))
    readings, (spread, prior, h) = readings_of(1), stacked()
    states = spread @ prior @ spread.T
    gain = states @ h.T @ np.linalg.inv(h @ states @ h.T + VARIANCE * np.eye(len(h)))
    engine = engine_of({}, assume_independent=True)
    _, smoothed = run(engine, readings, delay)
    assert len(engine._filed) >= 12 / longest
    np.testing.assert_allclose(np.ravel([x.mean for x in smoothed]), gain @ readings, atol=1e-9)
    blocks = (states - gain @ h @ states).reshape(STEPS, 2, STEPS, 2)
    expected = [blocks[step, :, step] for step in range(STEPS)]
    np.testing.assert_allclose([x.covariance for x in smoothed], expected, atol=1e-9)


def response(source, **others):
    """The smoothed means as a matrix times the readings, and the bounds. No gain adapts here."""

    def smoothed(readings):
        return run(engine_of(source, gate=0.0, **others), readings)[1]

    columns = [np.ravel([x.mean for x in smoothed(each)]) for each in 0.1 * np.eye(len(SCHEDULE))]
    return 10 * np.transpose(columns), [x.covariance for x in smoothed(np.zeros(len(SCHEDULE)))]


def in_time(tau):
    times = STEP * np.array([step for _, step, _ in SCHEDULE])
    return np.exp(-np.abs(times - times[:, None]) / tau)


@pytest.mark.slow
def test_the_bound_covers_persistent_errors_that_the_sources_share(monkeypatch):
    monkeypatch.setattr(_engine, '_LONGEST', 4 * 10**9)
    (gain, bounds), (spread, prior, h) = response({'rule': 'kalman', 'white_share': 0.3}), stacked()
    missed = (gain @ h - np.eye(2 * STEPS)) @ spread
    signs = np.array([1.0 if name == 'a' else -1.0 for name, _, _ in SCHEDULE])
    ratios = []
    for tau in (0.3, 1.5, 6.0, 24.0, 1e9):
        for between in (1.0, np.outer(signs, signs), signs == signs[:, None]):
            errors = VARIANCE * (0.3 * in_time(1e-9) + 0.7 * in_time(tau)) * between
            true = missed @ prior @ missed.T + gain @ errors @ gain.T
            for step, bound in enumerate(bounds):
                block = true[2 * step : 2 * step + 2, 2 * step : 2 * step + 2]
                ratios.append(np.linalg.eigvals(np.linalg.solve(bound, block)).real.max())
    assert 0.4 < max(ratios) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ('source', 'others'),
    [({'rule': 'intersection'}, {}), ({'rule': 'kalman'}, {'time_correlation': 'any'})],
)
def test_without_a_model_in_time_the_bound_covers_any_correlation(source, others):
    """Along any direction, the worst case is that all of the errors push the same way."""
    (gain, bounds), (spread, prior, h) = response(source, **others), stacked()
    missed, ratios = (gain @ h - np.eye(2 * STEPS)) @ spread, []
    assert np.abs(gain[2 * 14, [step > 16 for _, step, _ in SCHEDULE]]).sum() > 0.2
    for step, bound in enumerate(bounds):
        for angle in np.arange(0, np.pi, 0.2):
            along, rows = np.array([np.cos(angle), np.sin(angle)]), slice(2 * step, 2 * step + 2)
            of_motion = along @ missed[rows] @ prior @ missed[rows].T @ along
            worst = of_motion + VARIANCE * np.abs(along @ gain[rows]).sum() ** 2
            ratios.append(worst / (along @ bound @ along))
    assert 0.4 < max(ratios) <= 1


@pytest.mark.parametrize('rule', ['kalman', 'intersection'])
def test_no_bound_is_wider_than_the_filters(rule):
    filtered, smoothed = run(engine_of({'rule': rule}), readings_of(2))
    ratios = [
        np.linalg.det(ours.covariance) / np.linalg.det(theirs.covariance)
        for ours, theirs in zip(smoothed, filtered, strict=True)
    ]
    assert max(ratios) <= 1 + 1e-12
    assert ratios[14] < 0.5


def test_what_the_gate_has_stopped_has_no_effect():
    results = []
    for outlier in (50.0, -80.0):
        readings = readings_of(3)
        readings[7] += outlier
        results.append([x.mean for x in run(engine_of({'white_share': 1.0}), readings)[1]])
    np.testing.assert_allclose(*results, atol=1e-12)


@pytest.mark.parametrize('how', ['reset', 'start_from', 'relocalisation'])
def test_nothing_is_learnt_across_a_restart(how):
    def smoothed(shift):
        engine = engine_of({'white_share': 1.0}, recovery_time=0.5)

        def restart(step):
            if step == 12 and how == 'reset':
                engine.reset()
            elif step == 12 and how == 'start_from':
                engine.start_from(Observation('a', engine.now, [0, 0], np.eye(2), np.eye(2)))

        later = np.array([step > 12 for _, step, _ in SCHEDULE])
        return run(engine, readings_of(4) + shift * later, before_step=restart)

    shifts = (300.0, -500.0) if how == 'relocalisation' else (0.0, 0.5)
    (filtered, one), (_, other) = map(smoothed, shifts)
    assert [x.stamp for x in one] == [x.stamp for x in filtered]
    np.testing.assert_allclose([x.mean for x in one[:11]], [x.mean for x in other[:11]], atol=1e-12)
    assert abs(one[-1].mean[0] - other[-1].mean[0]) > 0.5 * abs(shifts[0] - shifts[1])
    assert not np.allclose(one[2].mean, filtered[2].mean, atol=0.01)


def test_snapshot_mode_is_refused():
    with pytest.raises(ConfigError, match='set it to recursive'):
        engine_of({}, mode='snapshot')
