"""The vote over hypotheses, exclusion, and the status, on the independent simulator."""

import numpy as np
import pytest

from ci_fusion_ros.engine import Status
from support.world import campaign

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
