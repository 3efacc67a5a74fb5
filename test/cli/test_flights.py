"""The first half minute of real flights, from the unedited draft of `ci-fusion init`."""

import pytest

pytest.importorskip('rosbags')

from support.flights import fly
from support.world.trial import draft

pytestmark = pytest.mark.slow


@pytest.mark.parametrize('name', ['V1_02', 'MH_04'])
def test_three_estimators_fuse_to_about_the_best_with_an_honest_covariance(name, data, tmp_path):
    bag = data / 'recordings' / 'euroc' / name
    flight = fly(bag, draft(bag, tmp_path / 'draft.yaml'), end=30.0)
    assert flight.fused.times[-1] - flight.fused.times[0] > 28.0
    assert flight.ratio <= 1.75
    score = flight.from_first_pose()
    assert score.inside >= 0.9
    assert score.claimed <= 10 * score.position
    if name == 'MH_04':  # One of its estimators diverges.
        assert max(flight.source_rmses.values()) > 100 * flight.rmse
