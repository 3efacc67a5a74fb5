"""The vote over hypotheses, exclusion, and the status, on the independent simulator."""

import numpy as np
import pytest

from ci_fusion_ros.engine import Status
from ci_fusion_ros.engine._carrier import Linearised
from ci_fusion_ros.engine._space import Belief, Point
from ci_fusion_ros.engine.integrity._gate import covariance_union
from support.messages import make, ns
from support.rig import WHEELS, Rig
from support.world import campaign
from support.world.trial import Trial, shipped

pytestmark = pytest.mark.slow
ROVER = 'gnss_imu_wheels'


@pytest.mark.parametrize(
    ('topic', 'fault'),
    [
        ('/attitude/pose', 'clockwise'),
        ('/attitude/pose', 'passing_steel'),
        ('/beacon/pose', 'freeze'),
        ('/wheel/odom', 'backwards'),
        ('/wheel/odom', 'zeroed'),
    ],
)
def test_where_three_inputs_decide_the_faulty_one_is_named_and_does_no_harm(topic, fault):
    outcome = campaign.inject('demo', topic, fault)
    assert outcome.is_named and outcome.exposure <= 3 and outcome.last < 1.0


def test_a_speed_with_the_wrong_sign_is_never_taken_for_a_turn_about():
    outcome = campaign.inject(ROVER, '/odom', 'backwards')
    assert outcome.is_named and outcome.final < 1 and outcome.last < 1.5


def test_exposure_counts_only_the_time_beyond_a_status_that_is_ok():
    statuses = [Status(level, '', (), 1.0, 1.0, 0.999) for level in (0, 0, 0, 1, 0, 0)]
    assert campaign.exposure(np.arange(1.0, 7), [2, 2, 2, 2, 2, 0], [0] * 6, statuses) == 2


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_a_tag_wins_by_priority_and_its_verdict_outlasts_its_sight(mode):
    sources = {'tag': {'priority': 1, 'timeout': 1.0}, 'localizer': {}}
    rig = Rig(sources, mode=mode, motion=WHEELS, rate=5.0, process_noise=[0.01, 0.01, 1e-5])
    for time in np.arange(0.0, 20.0, 0.2):
        rig.send('motion', make.twist(time, (0.5,), cov=np.diag([1e-2, 1e-2, 1, 1, 1, 1e-6])))
        rig.send('localizer', make.pose(time, (0.5 * time + 3.0, 0), cov=0.01))
        if time < 8:
            rig.send('tag', make.pose(time + 0.01, (0.5 * time + 0.005, 0), cov=1e-4))
    output = rig.at(19.8)
    # Snapshot mode has nothing else once the tag has timed out, and can only cover the error.
    reach = 0.3 if mode == 'recursive' else output.covariance[0, 0] ** 0.5
    assert output.mean[0] == pytest.approx(9.9, abs=reach)
    assert output.status.level == Status.DEGRADED and 'localizer' in output.status.inputs


def test_the_covariance_union_holds_whichever_of_the_two_is_right():
    belief = Belief(0, Point(np.zeros(2), None), np.diag([1.0, 4.0]))
    other = Linearised(np.array([10.0]), np.eye(2)[:1], np.array([[9.0]]), np.array([[9.0]]))
    widened = covariance_union(belief, other).covariance
    assert widened == pytest.approx(np.diag([1.0 + 100.0 + 9.0, 4.0]))


def test_a_frozen_fix_stays_out_when_the_robot_comes_round_to_it_again():
    rig = Rig({'fix': {'fields': 'x y'}}, mode='recursive', motion=WHEELS, rate=1.0)
    for time in np.arange(0.0, 50.0, 0.25):
        rig.send('motion', make.twist(time, (1.0,), (0, 0, 0.2), cov=1e-6))
        turned = 0.2 * min(time, 10.0)
        rig.send('fix', make.pose(time, (5 * np.sin(turned), 5 - 5 * np.cos(turned)), cov=0.01))
    assert all('frozen' in each.status.reason for each in rig.outputs[-25:])


def test_sources_at_one_steady_speed_are_no_copies_however_uneven_their_stamps():
    trial = Trial(shipped('slam'))
    for time in np.random.default_rng(0).uniform(0.04, 0.06, 60).cumsum():
        for name, speed in {'stereo': 0.5, 'lidar': 0.5, 'mono': 2.0}.items():
            pose = make.odometry(time, (speed * time, 0, 0), frame=name)
            trial.deliver(ns(time), f'/{name}/odom', pose)
    assert {x.cause for x in trial.alarms if x.name == 'mono' and x.time > 1} == {'outvoted'}
