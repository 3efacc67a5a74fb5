"""Inputs that contain the filter's own output, with no key set to say so."""

from functools import cache

import pytest

from support.messages import ESTIMATE, FIX, ODOMETRY, POSE
from support.world import loops


@cache
def score(loop, kind, rule=None):
    rules = {f'sources.{name}.rule': rule for name in ('gnss', 'loop') if rule}
    truth, trial = loops.run(loop, kind, seed=0, seconds=60, **rules)
    return trial.track.between(20).score(truth)


@pytest.mark.parametrize(
    ('loop', 'kind'),
    [
        ('echo', ODOMETRY),
        ('echo', FIX),
        ('localizer', POSE),
        ('localizer', ESTIMATE),
        ('peer', ODOMETRY),
        ('peer', ESTIMATE),
    ],
)
def test_the_covariance_holds_and_the_mean_is_no_worse_than_by_the_papers_rule(loop, kind):
    ours, paper = score(loop, kind), score(loop, kind, 'intersection')
    assert ours.inside >= 0.95
    assert ours.position <= 1.05 * paper.position and ours.heading <= 1.05 * paper.heading


def test_an_echo_adds_no_certainty():
    assert score('echo', ODOMETRY).claimed >= 0.95 * score(None, POSE).claimed
