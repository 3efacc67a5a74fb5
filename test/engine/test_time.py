from itertools import islice, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.adapters import Pipeline
from ci_fusion_ros.simulation import SimulatedRobot
from support.messages import EPOCH, blank, make, ns, restamp, stamp_of
from support.rig import SPATIAL, WHEELS, Rig
from support.simulation import config_for, names_by_topic

both_modes = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])


@pytest.mark.slow
@both_modes
@pytest.mark.parametrize('spatial', [False, True])
def test_the_result_does_not_depend_on_the_order_of_arrival(mode, spatial):
    config = config_for(mode, spatial, history=1.0)
    names = names_by_topic(config)
    deliveries = list(islice(SimulatedRobot(1, spatial=spatial).deliveries(EPOCH, blank), 450))
    results = []
    for seed in range(3):
        random, pipeline = np.random.default_rng(seed), Pipeline(config)
        delayed = [
            (stamp_of(each.message) + int(random.uniform(0, 9e8) * bool(seed)), each)
            for each in deliveries
        ]
        for time, (_, topic, message) in sorted(delayed, key=lambda pair: pair[0]):
            pipeline.advance(time)
            if topic in names:
                pipeline.receive(names[topic], message)
        results.append(pipeline.engine.estimate(deliveries[-1].time))
    for other in results[1:]:
        assert_allclose(other.mean, results[0].mean, atol=1e-9)
        assert_allclose(other.covariance, results[0].covariance, atol=1e-9)


@both_modes
def test_a_late_estimate_counts_at_its_own_stamp(mode):
    calibrated = WHEELS | {'scale_variance': 0.0, 'gyro_bias_variance': 0.0}
    rig = Rig('fast slow', mode=mode, motion=calibrated)
    for index in range(30):
        rig.send('motion', make.twist(index / 10, (2.0,), cov=1e-8))
        rig.send('fast', make.pose(index / 10, (index / 5 + 0.5, 0), cov=1.0))
    output = rig.send('slow', make.pose(1.0, (2.0, 0), cov=1e-6)).at(3.0)
    assert output.mean[0] == pytest.approx(6.0, abs=1e-4)


@pytest.mark.parametrize(
    ('stamp', 'cause', 'words'),
    [
        (0, 'zero_stamp', 'use_sim_time'),
        (ns(1 - 3 * 86400), 'too_old', '259200.000 s behind'),
        (ns(1 + 86400), 'in_future', '86400.000 s ahead'),
        (ns(0.5), 'repeated_stamp', 'stamp: receipt'),
    ],
)
@both_modes
def test_a_wild_stamp_is_refused_and_blocks_nothing(mode, stamp, cause, words):
    rig = Rig('a', mode=mode, process_noise=1.0).send('a', make.pose(0.5))
    rig.send('a', restamp(make.pose(0, (0.3, 0)), stamp), at=1.0)
    assert rig.at(1.0).mean[0] == 0
    assert rig.refusals('a') == {cause: 1}
    assert (
        words in rig.health['a'].reasons[cause] and 'use_sim_time' in rig.health['a'].reasons[cause]
    )
    gain = 0.61 / 0.62 if mode == 'recursive' else 1
    assert rig.send('a', make.pose(1.1, (0.2, 0))).at(1.1).mean[0] == pytest.approx(0.2 * gain)


def test_a_small_lead_is_ordinary():
    rig = Rig('a').send('a', make.pose(1.25), at=1.0)
    assert rig.at(1.3).sources[0].age == pytest.approx(0.05)


def test_stamping_on_receipt_is_an_option():
    rig = Rig({'a': {'stamp': 'receipt'}})
    for x in (1, 2):
        rig.send('a', restamp(make.pose(0, (x, 0)), 0), at=1.0)
    assert (rig.at(1.1).mean[0], rig.health['a'].accepted) == (2, 2)


@both_modes
def test_a_clock_that_goes_back_resets_and_a_pause_does_not(mode):
    rig = Rig('a', mode=mode).send('a', make.pose(20.0, (5, 0)))
    assert rig.pipeline.advance(ns(20.0)) == rig.pipeline.advance(ns(19.99)) == []
    assert rig.at(20.1).mean[0] == 5
    rig.pipeline.advance(ns(1.0))
    assert rig.at(1.0).mean is None
    assert rig.send('a', make.pose(1.0, (-5, 0))).at(1.1).mean[0] == -5
    assert (rig.outputs[-1].stamp, rig.pipeline.engine.clock_resets) == (ns(1.1), 1)


@both_modes
def test_rate_zero_answers_each_estimate_with_increasing_stamps(mode):
    rig = Rig('a b', mode=mode, rate=0)
    for name, time in (('a', 1.0), ('b', 1.0), ('a', 1.5), ('b', 1.2), ('a', 2.0)):
        rig.send(name, make.pose(time))
    stamps = [output.stamp for output in rig.outputs]
    assert stamps == [ns(1), ns(1) + 1, ns(1.5), ns(1.5) + 1, ns(2)]
    assert all(first < second for first, second in pairwise(stamps))


@both_modes
def test_a_start_pose_replaces_what_was_known(mode):
    rig = Rig('a', SPATIAL, mode=mode).send('a', make.pose(0, (1, 1, 7)))
    rig.at(1.0)
    rig.pipeline.start_from(
        restamp(make.pose(0, (50, 0), (0, 0, 1), [0.25, 0.25, 0, 0, 0, 0.07]), 0)
    )
    output = rig.send('a', make.pose(0.9, (1, 1, 7))).at(1.0)
    assert_allclose(output.mean, [50, 0, 7, 0, 0, 1], atol=1e-12)
    assert_allclose(output.covariance.diagonal(), [0.25, 0.25, 0.01, 0.01, 0.01, 0.07])
    assert rig.refusals('a') == {'before_reset': 1}
    assert rig.send('a', make.pose(1.1, (50.1, 0, 7), (0, 0, 1))).at(1.1).mean[0] == pytest.approx(
        50.1, abs=0.01
    )


def test_a_reset_returns_to_the_initial_state():
    rig = Rig('a', mode='recursive', initial={'mean': [1, 0, 0], 'variance': 4.0})
    assert rig.send('a', make.pose(0.5, (2, 0))).at(0.5).mean[0] == pytest.approx(1 + 4 / 4.01)
    rig.pipeline.reset()
    assert_allclose(rig.at(0.6).mean, [1, 0, 0])


def test_only_the_first_message_of_a_latched_source_may_be_old():
    rig = Rig({'a': {'qos': 'latched'}}, process_noise=1.0)
    rig.send('a', make.pose(-600, (3, 0)), at=10).send('a', make.pose(-599, (4, 0)), at=10)
    assert (rig.at(10).mean[0], rig.at(10).covariance[0, 0]) == pytest.approx((3, 610.01))
    assert (rig.health['a'].warnings, rig.refusals('a')) == ({'old_latched': 1}, {'too_old': 1})
