"""Inputs that contain the filter's own output, with no key set to say so."""

from functools import cache

import pytest

from support.messages import ESTIMATE, FIX, ODOMETRY, POSE
from support.world import loops


@cache
def score(loop, kind):
    truth, trial = loops.run(loop, kind, seed=0, seconds=90)
    return trial.track.between(30).score(truth)


# With the RMSE of position (m) and heading (degrees) that release 8c24e2e gives on the same run.
@pytest.mark.parametrize(
    ('loop', 'kind', 'position', 'heading'),
    [
        ('echo', ODOMETRY, 0.463, 3.01),
        ('echo', FIX, 0.470, 3.10),
        ('localizer', POSE, 0.223, 1.77),
        ('localizer', ESTIMATE, 0.223, 1.77),
        ('peer', ODOMETRY, 0.416, 2.89),
        ('peer', ESTIMATE, 0.416, 2.89),
    ],
)
@pytest.mark.slow
def test_the_covariance_holds_and_the_mean_is_no_worse_than_released(loop, kind, position, heading):
    ours = score(loop, kind)
    assert ours.inside >= 0.95 and ours.position <= position and ours.heading <= heading


@pytest.mark.slow
def test_an_echo_leaves_the_mean_as_good_as_without_it():
    assert score('echo', ODOMETRY).position <= 1.05 * score(None, POSE).position
