"""The comparison with each source, outages, and the spread of errors, on chosen errors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ci_fusion_ros.adapters import InputHealth
from ci_fusion_ros.engine import Observation, PoseSample
from ci_fusion_ros.evaluation._residuals import errors_of
from ci_fusion_ros.evaluation._timeline import Timeline
from support.evaluations import (
    add_estimate,
    add_result,
    estimate_message,
    findings,
    pose_message,
    recording_of,
    report_of,
    stamp,
)

TIMES = np.arange(1001) / 10


def at_rest(state, result, sources, **parameters):
    """The truth is 0. `result` and the sources give their errors at a time, or None."""
    recording, names = recording_of(state, sources, **parameters), state.split()
    for time in TIMES:
        recording.add_truth(estimate_message(time, **dict.fromkeys(names, 0.0)))
        add_result(recording, time, result(time))
        for name, source in sources.items():
            if (error := source(time)) is not None:
                add_estimate(recording, name, time, error, h=np.eye(len(names))[: len(error)])
    return recording


def test_a_source_with_fewer_axes_is_compared_in_those():
    sources = {'whole': lambda t: [2, 2, 2], 'flat': lambda t: [0.3, 0.4]}
    verdict = findings(report_of(at_rest('x y z', lambda t: [0.6, 0.8, 2], sources)))
    assert ('beats_sources', 'whole') not in verdict
    text = verdict['trails_source', 'flat']['text']
    assert 'is 1 m RMS, against 0.5 m' in text and 'in x and y' in text


@pytest.mark.parametrize(
    ('outside', 'inside', 'code'), [(0.1, 2.0, 'trails_source'), (9.0, 0.5, 'beats_sources')]
)
def test_a_source_is_compared_over_the_time_that_it_covers(outside, inside, code):
    def is_heard(time):
        return time <= 5 or time >= 95

    sources = {'a': lambda t: [1, 0] if is_heard(t) else None}
    report = report_of(at_rest('x y', lambda t: [inside if is_heard(t) else outside, 0], sources))
    found = report['comparisons']['a']
    assert (found['position_rmse'], found['ci_position_rmse']) == pytest.approx((1, inside))
    assert 'over the 10% of the results' in findings(report)[code, 'a']['text']


def test_a_drifting_source_is_compared_with_results_that_are_aligned_alike():
    recording, random = recording_of('x y yaw', drifting=True), np.random.default_rng(0)
    for time in TIMES:
        place = np.array([time, 9 * np.sin(time / 9), 0])
        recording.add_truth(pose_message(time, place, (0, 0, 0.1)))
        add_result(recording, time, random.normal(place + 5, [0.4, 0.4, 0]))
        own = random.normal(place + 70, 0.1)
        recording.add_odometry(stamp(time), PoseSample(own, np.eye(3), source='a'))
    report = report_of(recording)
    found = report['comparisons']['a']
    errors = found['position_rmse'], found['ci_position_rmse']
    assert errors == pytest.approx(np.sqrt(2) * np.array([0.1, 0.4]), rel=0.05)
    assert 'both aligned by `rigid`' in findings(report)['trails_source', 'a']['text']


@pytest.mark.parametrize(
    ('is_heard', 'spans', 'finding'),
    [
        (lambda t: not 20 < t < 80, [[20, 80]], ('outage', 'problem')),
        (lambda t: t <= 30, [[30, 100]], ('outage', 'problem')),
        (lambda t: not 20 < t < 22, [[20, 22]], ('outage', 'note')),
        (lambda t: t >= 30, [[0, 30]], ('late_start', 'note')),
        (lambda t: t % 4 == 0, [], None),
        (lambda t: t % 4 < 0.25, [], None),
    ],
)
def test_an_outage_is_told_from_a_slow_source(is_heard, spans, finding):
    sources = {'a': lambda t: [0, 0] if is_heard(t) else None}
    report = report_of(at_rest('x y', lambda t: [0, 0], sources, **{'sources.a.timeout': 5}))
    assert report['outages'] == [{'input': 'a', 'span': each} for each in spans]
    said = [(e['code'], e['level']) for e in report['verdict'] if e['code'] in 'outage late_start']
    assert said == ([finding] if finding else [])


@pytest.mark.parametrize(('speed', 'level'), [(0.0, 'note'), (0.5, 'problem')])
def test_a_source_without_a_timeout_may_be_silent_only_at_rest(speed, level):
    sources = {'a': lambda t: None if 20 < t < 80 else [0, 0]}
    report = report_of(at_rest('x y', lambda t: [speed * t, 0], sources))
    assert findings(report)['outage', 'a']['level'] == level


def test_an_outage_of_the_odometry_is_one_too():
    motion = {'motion.model': 'odometry', 'motion.topic': 'odom'}
    recording = at_rest('x y yaw', lambda t: [t / 10, 0, 0], {'a': lambda t: [0, 0]}, **motion)
    for count, time in enumerate(TIMES[(TIMES <= 40) | (TIMES >= 60)]):
        recording.note_motion({'motion': InputHealth(received=count + 1, last_heard=stamp(time))})
    text = findings(report_of(recording))['outage', 'motion']['text']
    assert 'for 20.0 s, from 40.0 to 60.0 s' in text and 'reached 6 m' in text


def test_median_and_maximum_are_those_of_the_error_sizes():
    errors = np.random.default_rng(0).normal([1, 0, 0], [1, 2, 0.1], (len(TIMES), 3))

    def error(time):
        return errors[round(10 * time)]

    report = report_of(at_rest('x y yaw', error, {'a': error}))
    lengths = np.hypot(errors[:, 0], errors[:, 1])
    for series in (report['ci'], report['sources']['a']):
        accuracy = series['accuracy']
        for name, sizes in (('position', lengths), ('orientation', np.abs(errors[:, 2]))):
            found = accuracy[f'{name}_median'], accuracy[f'{name}_max']
            assert found == pytest.approx((np.median(sizes), sizes.max()))
        x = errors[:, 0]
        expected = x.mean(), np.sqrt(np.mean(x**2)), np.median(abs(x)), abs(x).max()
        assert list(series['residuals']['x'].values()) == pytest.approx(expected)


@settings(max_examples=25)
@given(
    st.sampled_from(['x y', 'x y yaw vx', 'x y z roll pitch yaw']),
    st.sampled_from([None, 'rigid', 'similarity']),
    st.integers(0, 1000),
)
def test_scoring_many_at_a_time_gives_what_one_by_one_gives(state, align, seed):
    random, size = np.random.default_rng(seed), len(state.split())
    recording = recording_of(state)
    forms = [np.eye(size), np.eye(size)[[1, 0]], np.eye(size)[-1:], random.normal(size=(2, size))]
    for time in range(30):
        angles = None if time % 7 == 3 else random.uniform(-3, 3, 3)
        recording.add_truth(pose_message(time, random.normal(size=3), angles))
        h = forms[time % 4]
        root, turn = random.normal(size=(len(h), len(h))), Rotation.from_rotvec(random.random(3))
        rotation = turn.as_matrix() if len(h) == 6 else None
        mean = random.uniform(-3, 3, len(h))
        covariance = root @ root.T + np.eye(len(h))
        recording.observe(
            Observation('a', stamp(time + 0.1), mean, covariance, h, rotation=rotation)
        )
    track = Timeline(recording, 0).estimates('a', '')
    track = track.aligned(align) if align else track
    quick, slow = track.errors(), errors_of(track.residuals())
    assert_allclose(quick[:3], slow[:3], atol=1e-9)
    assert quick.columns.keys() == slow.columns.keys()
    for label, column in slow.columns.items():
        assert_allclose(quick.columns[label], column, atol=1e-9)
    assert_allclose(track.states().values, track.comparer.states(track, len(track)).values)


@pytest.mark.parametrize(('received', 'is_silent'), [(0, False), (5, True)])
def test_a_fallback_that_was_never_needed_is_not_called_silent(received, is_silent):
    settings = {
        'mode': 'recursive', 'motion.model': 'inertial', 'motion.topic': '/imu',
        'sources.imu.type': 'Imu', 'sources.imu.fallback': True,
    }  # fmt: skip
    recording = recording_of('x y z roll pitch yaw vx vy vz', ('a', 'imu'), **settings)
    for time in range(10):
        add_estimate(recording, 'a', time, np.zeros(9))
        add_result(recording, time, np.zeros(9), rotation=np.eye(3), weights={'a': 1, 'imu': 0})
    report = report_of(recording, {'imu': InputHealth(received=received)})
    assert (('silent', 'imu') in findings(report)) == is_silent
