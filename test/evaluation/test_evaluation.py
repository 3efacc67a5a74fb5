import json
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from ci_fusion_ros.adapters import InputHealth
from ci_fusion_ros.core import FusionError
from support.evaluations import (
    add_estimate,
    add_result,
    estimate_message,
    findings,
    recording_of,
    report_of,
    stamp,
)


def at_rest(errors, weights=None, truth=True, **parameters):
    """The state is 0, and each source claims a variance of 1 for its errors."""
    recording = recording_of('x y', errors, **parameters)
    for source, series in errors.items():
        for step, error in enumerate(series):
            add_estimate(recording, source, step / 10, error)
    for step in range(len(series)):
        add_result(recording, step / 10, noise(step, 1)[0], weights=weights)
        if truth:
            recording.add_truth(estimate_message(step / 10, x=0.0, y=0.0))
    return recording


def noise(seed, count=200):
    return np.random.default_rng(seed).normal(size=(count, 2))


def test_the_suggested_scale_builds_on_the_present_one():
    errors = {'a': 3 * noise(1), 'b': noise(2)}
    report = report_of(at_rest(errors, **{'sources.a.covariance_scale': 4}))
    suggested = report['sources']['a']['suggested_covariance_scale']
    assert suggested == pytest.approx(4 * np.mean(errors['a'] ** 2), rel=0.02)
    advice = findings(report)['overconfident', 'a']['text']
    assert f'sources.a.covariance_scale: {suggested}' in advice
    assert report['sources']['b']['suggested_covariance_scale'] is None


def test_outliers_are_not_answered_with_a_scale():
    errors = noise(1)
    errors[::50] = 40
    report = report_of(at_rest({'a': errors}))
    assert ('outliers', 'a') in findings(report)
    assert report['sources']['a']['suggested_covariance_scale'] is None


def test_a_cautious_component_does_not_hide_an_overconfident_one():
    errors = noise(1) * [0.1, 1.5]
    report = report_of(at_rest({'a': errors}))
    accuracy = report['sources']['a']['accuracy']
    assert accuracy['consistency'] == 'consistent'
    assert accuracy['overconfident_components'] == pytest.approx({'y': np.mean(errors[:, 1] ** 2)})
    assert 'the variance of y' in findings(report)['mixed', 'a']['text']


def test_an_honest_source_is_not_blamed_for_being_gated():
    health = InputHealth(received=200, reasons={'gated': 'raise its scale'})
    health.refused['gated'] = 20
    recording = at_rest({'a': noise(1), 'b': 9 * noise(2)})
    found = findings(report_of(recording, {'a': health, 'b': health}))
    assert 'raise its scale' not in found['refused', 'a']['text']
    assert 'raise its scale' in found['refused', 'b']['text']


def test_the_verdict_names_idle_silent_and_refused_sources():
    recording = at_rest({'c': [], 'a': noise(1), 'b': noise(2)}, {'a': 1.0, 'b': 0.0, 'c': 0.0})
    health = InputHealth(received=9, reasons={'too_old': 'it is late'})
    health.refused['too_old'] = 9
    found = findings(report_of(recording, {'c': health}))
    assert {key for key in found if key[1] in ('b', 'c') and key[0] != 'beats_sources'} == {
        ('no_weight', 'b'),
        ('silent', 'c'),
        ('refused', 'c'),
    }
    assert found['refused', 'c']['text'] == '9 of the 9 messages of c were refused: it is late.'


def test_dense_partial_and_named_estimates_are_scored_by_sender():
    recording = recording_of('level flow heat')
    recording.add_truth(estimate_message(0, flow=2.0, level=1.0))
    add_result(recording, 0, [1, 2, 3])
    h = [[0.6, 0.8, 0], [0, 1, 1], [0, 1, 0]]
    add_estimate(recording, 'a', 0, [2.2 + 0.3, 99, 2 - 0.4], 0.25, h, sender='left')
    add_estimate(recording, 'a', 0, [99], h=[[0, 0, 1]], sender='right')
    sources = report_of(recording)['sources']
    left = sources['a:left']['accuracy']
    assert left['component_rmse'] == pytest.approx({'row 1': 0.3, 'flow': 0.4})
    assert left['nees_per_dof'] == pytest.approx((0.09 + 0.16) / 0.25 / 2)
    assert left['position_rmse'] is None
    assert sources['a:right']['accuracy'] is None


def test_without_truth_an_offset_between_sources_is_a_conflict():
    still = np.zeros((20, 2))
    report = report_of(at_rest({'a': still, 'b': still + 1, 'c': still + 8}, truth=False))
    near, far, _ = report['agreement']
    assert near['position_rms'] == pytest.approx(math.sqrt(2))
    assert near['median_sigmas'] == pytest.approx(math.sqrt(2) / (1 + 1))
    assert (near['share_over_3_sigmas'], far['share_over_3_sigmas']) == (0, 1)
    assert 'a and c' in findings(report)['conflict', 'a']['text']
    assert report['ci']['accuracy'] is None


def test_agreement_allows_for_motion_and_needs_something_in_common():
    recording = recording_of('x y', ['a', 'b', 'c'])
    for step in range(20):
        seconds = step / 10
        add_result(recording, seconds, [30 * seconds, 0])
        add_estimate(recording, 'a', seconds, [30 * seconds], h=[[1, 0]])
        add_estimate(recording, 'b', seconds + 0.04, [60 * (seconds + 0.04) + 3], h=[[2, 0]])
        add_estimate(recording, 'c', seconds, [7], h=[[0, 1]])
    (pair,) = report_of(recording)['agreement']
    assert pair['sources'] == ['a', 'b']
    assert pair['median_sigmas'] == pytest.approx(1.5 / (1 + 0.5))


def test_each_run_has_its_own_truth_and_its_own_skipped_start():
    recording = recording_of('level')
    for run in (0, 1):
        for seconds, error in ((0, 50), (1, 2), (2, 2)):
            recording.add_truth(estimate_message(seconds, level=100.0 * run))
            add_result(recording, seconds, [100 * run + error])
        if not run:
            recording.add_truth(estimate_message(1, level=100.0))  # Ahead of the sources' reset.
            recording.restart()
    report = report_of(recording, skip=1.0)
    assert report['ci']['accuracy']['component_rmse'] == {'level': 2.0}
    assert (report['ci']['estimates'], report['duration'], report['clock_resets']) == (4, 4.0, 1)


@pytest.mark.parametrize('skip', [-1.0, math.nan, 60.0])
def test_a_skip_must_leave_something(skip):
    with pytest.raises(FusionError, match='skip'):
        report_of(at_rest({'a': noise(1, 3)}), skip=skip)


@pytest.mark.slow
def test_memory_grows_by_little_more_than_the_tracks(monkeypatch):
    monkeypatch.setattr('ci_fusion_ros.evaluation._track._BATCH', 50)

    def peak(count):
        tracemalloc.start()
        report_of(at_rest({'a': noise(1, count)}))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    # A step's two estimates and its truth are 17 numbers. One Observation alone takes 600 bytes.
    peak(10)  # Fills the caches.
    assert (peak(800) - peak(400)) / 400 < 900


def test_faults_and_the_final_calibration_are_reported():
    recording = at_rest({'a': noise(1, 20)})
    last = replace(recording.runs[0].reports.last, calibration={'wheel_scale': (1.02, 0.003)})
    recording.add_output('ci', last)
    health = InputHealth(reasons={'leap': 'it leapt; restart it'})
    health.warnings['leap'] = 2
    health.first_fault['leap'], health.last_fault['leap'] = stamp(0.5), stamp(1.5)
    report = report_of(recording, {'': health})
    assert report['calibration'] == {'wheel_scale': {'value': 1.02, 'deviation': 0.003}}
    (fault,) = report['faults']
    assert (fault['cause'], fault['count'], fault['span']) == ('leap', 2, [0.5, 1.5])
    assert 'it leapt; restart it' in findings(report)['warned', '']['text']
    assert report['ci']['accuracy']['claimed_position_rmse'] == pytest.approx(math.sqrt(2))


def test_the_keys_of_format_1_are_all_there():
    report = report_of(at_rest({'a': noise(1, 9), 'b': noise(2, 9)}), {'a': InputHealth()})
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert report['format'] == 1
    for found, promised in [
        (report, 'title state mode duration skip clock_resets truth_components verdict'),
        (report, 'ci independent sources agreement inputs remarks'),
        (report['verdict'][0], 'level code subject text'),
        (report['ci'], 'estimates accuracy'),
        (report['ci']['accuracy'], 'samples effective_samples position_rmse orientation_rmse'),
        (report['ci']['accuracy'], 'component_rmse nees_per_dof nees_per_dof_bounds'),
        (report['ci']['accuracy'], 'coverage_95 consistency overconfident_components'),
        (report['sources']['a'], 'estimates accuracy source sender mean_weight fused_share'),
        (report['sources']['a'], 'covariance_scale suggested_covariance_scale'),
        (report['agreement'][0], 'sources samples position_rms orientation_rms median_sigmas'),
        (report['agreement'][0], 'share_over_3_sigmas'),
        (report['inputs']['a'], 'received accepted refused warnings reasons'),
    ]:
        assert set(promised.split()) <= found.keys()
