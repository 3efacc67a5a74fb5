"""Start poses, latched poses, and the accounts of what was lost."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.adapters import ERROR, WARN, Pipeline, diagnose
from ci_fusion_ros.config import build_config
from support.messages import make, ns, restamp
from support.rig import WHEELS, Rig, parameters

both_modes = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
CLICK = [0.25, 0.25, 0, 0, 0, 0.07]


def without_clock():
    return Pipeline(build_config(parameters('a')))


def wheels(rig, start, end, speed):
    for step in range(10 * start, 10 * end + 1):
        rig.send('motion', make.twist(step / 10, (speed,)))


def test_a_latched_pose_waits_for_the_clock_and_outlives_a_reset():
    pipeline, message = without_clock(), make.pose(5, (3, 4))
    pipeline.receive('a', message, latched=True)
    for now in (1, 6):  # The first time is too early for it.
        pipeline.advance(ns(now))
    assert_allclose(pipeline.engine.estimate(ns(6)).mean, [3, 4, 0])
    pipeline.reset()
    pipeline.receive('a', message, latched=True)
    assert_allclose(pipeline.advance(ns(6.1))[-1].mean, [3, 4, 0])
    assert not pipeline.health['a'].refused


def test_a_latched_message_that_is_filled_in_again_is_a_new_one():
    rig, message = Rig({'a': {'qos': 'latched'}}), make.pose(0, (3, 4))
    rig.send('a', message)
    message.pose.pose.position.x = 3.1
    assert_allclose(rig.send('a', restamp(message, ns(1))).at(1).mean, [3.1, 4, 0])


@pytest.mark.parametrize(('stamp', 'kept'), [(1, True), (99, False)])
def test_when_the_clock_goes_back_only_a_pose_of_the_new_run_is_kept(stamp, kept):
    rig = Rig('a')
    rig.at(100)
    rig.pipeline.receive('a', make.pose(stamp, (3, 4)), latched=True)
    rig.pipeline.advance(ns(1.1))
    assert (rig.at(2).mean is not None, rig.at(100).mean is not None) == (kept, kept)


@pytest.mark.parametrize('stamp', ['header', 'receipt'])
def test_an_old_latched_pose_covers_the_motion_since(stamp):
    rig = Rig({'a': {'stamp': stamp}}, motion=WHEELS)
    rig.pipeline.receive('a', make.pose(-600, (3, 4)), latched=True)
    output = rig.at(0)
    assert_allclose(output.mean, [3, 4, 0])
    assert output.covariance[0, 0] ** 0.5 == pytest.approx(600, rel=0.01)
    assert rig.health['a'].warnings == {'old_latched': 1}
    assert rig.send('a', make.pose(0.5, (90, 4))).at(0.5).mean[0] == pytest.approx(90)


@pytest.mark.parametrize(('speed', 'least', 'most'), [(0.0, 0, 4), (2.0, 60, 65)])
def test_after_a_reset_a_latched_pose_covers_the_distance_driven(speed, least, most):
    rig = Rig('a', motion=WHEELS, rate=0.01)
    rig.pipeline.receive('a', make.pose(0), latched=True)
    wheels(rig, 0, 30, speed)
    rig.pipeline.reset()
    assert least < rig.at(30.01).covariance[0, 0] ** 0.5 < most


def test_a_start_pose_replaces_a_latched_one_for_good():
    rig = Rig('a')
    rig.pipeline.receive('a', make.pose(0, (3, 4)), latched=True)
    rig.pipeline.start_from(make.pose(0, (9, 9), cov=CLICK))
    rig.pipeline.reset()
    assert rig.at(1).mean is None


def test_a_start_pose_without_covariance_waits_for_the_clock():
    pipeline = without_clock()
    assert pipeline.start_from(make.pose(0, (9, 9), cov=0))
    pipeline.advance(ns(1))
    output = pipeline.engine.estimate(ns(1))
    assert_allclose(output.mean, [9, 9, 0])
    assert_allclose(np.sqrt(output.covariance.diagonal()), [0.5, 0.5, np.radians(15)], rtol=1e-3)


@pytest.mark.parametrize(('frame', 'taken'), [('map', False), ('odom', True), ('', True)])
def test_an_odom_filter_ignores_a_pose_for_the_map(frame, taken):
    rig = Rig('a', world_frame='odom').transform(make.transform(0, 'map', 'odom'))
    rig.send('a', make.pose(0, (1, 0), frame='odom')).at(1)
    assert rig.pipeline.start_from(make.pose(1, (9, 0), cov=CLICK, frame=frame)) == taken
    assert rig.at(1).mean[0] == (9 if taken else 1)


@both_modes
@pytest.mark.parametrize(('x', 'refusals'), [(1.02, {}), (0.0, {'before_reset': 1})])
def test_an_answer_stamped_before_the_start_pose_counts_but_an_old_estimate_not(mode, x, refusals):
    rig = Rig('a', mode=mode).send('a', make.pose(0))
    rig.at(1)
    rig.pipeline.start_from(make.pose(1, (1, 0), cov=CLICK))
    output = rig.send('a', make.pose(0.9, (x, 0))).at(1.1)
    assert rig.refusals('a') == refusals
    assert output.mean[0] == pytest.approx(1 if refusals else x, abs=0.005)


@pytest.mark.parametrize('heard_before', [False, True])
def test_a_relative_source_is_measured_from_the_start_pose_on(heard_before):
    rig = Rig({'a': {'relative': True}})
    if heard_before:
        rig.send('a', make.pose(0, (4, 7), cov=1e-6)).send('a', make.pose(1, (7, 7), cov=1e-6))
    rig.at(1)
    rig.pipeline.start_from(make.pose(1, (20, 30), (0, 0, np.pi / 2), CLICK))
    if not heard_before:
        rig.send('a', make.pose(1.01, (7, 7), cov=1e-6))
    output = rig.send('a', make.pose(2, (10, 7), (0, 0, 0.1), cov=1e-6)).at(2)
    assert_allclose(output.mean, [20, 33, np.pi / 2 + 0.1], atol=1e-9)
    assert_allclose(output.covariance.diagonal(), [0.25 + 9 * 0.07, 0.25, 0.07], rtol=0.02)


def test_an_input_of_which_nothing_was_accepted_is_never_ok():
    rig = Rig({'a': {}, 'b': {'differential': True}}, 'x y yaw vx')
    rig.send('a', make.pose(0, cov=0)).at(60)
    _, a, b = diagnose(rig.send('b', make.pose(60)).pipeline, None)
    assert (a.level, b.level) == (ERROR, WARN)
    assert a.message.startswith('zero_covariance') and '`variance`' in a.message


def test_a_fault_has_a_start_and_an_end_each_time():
    rig, log = Rig('a'), []
    for time in range(60):
        if not 5 <= time < 15:  # Silence is no recovery.
            rig.send('a', make.pose(time, cov=0 if time in (2, 3, 4, 30) else 1))
        rig.at(time)
        log += [(time, fault.cause) for _, fault in rig.pipeline.take_notices()]
        log += [(time, text) for _, _, text in rig.pipeline.take_recoveries()]
    assert log == [
        (2, 'zero_covariance'),
        (15, 'has ended, after 2.0 s'),
        (30, 'zero_covariance'),
        (41, 'has ended, after 0.0 s'),
    ]


def test_stamps_on_receipt_are_the_middlewares():
    rig = Rig({'a': {'stamp': 'receipt'}})
    rig.at(1)
    rig.pipeline.receive('a', make.pose(-500), received=ns(0.96))
    assert rig.at(1).observations[0].stamp == ns(0.96)
