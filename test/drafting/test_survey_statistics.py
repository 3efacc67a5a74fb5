"""What `init` reads from a track holds whatever the rate of the topic and the length of the bag."""

import numpy as np
import pytest
from scipy.signal import lfilter

pytest.importorskip('rosbags')

from ci_fusion_ros.adapters import set_stamp
from ci_fusion_ros.config import names
from ci_fusion_ros.drafting import Survey, draft
from ci_fusion_ros.drafting._scatter import scatter_of
from ci_fusion_ros.drafting._variance import degrees_of_freedom
from support import sensor_bags as robot


def path(times):
    return np.column_stack([times, 3 * np.sin(0.4 * times)])


def surveyed(times, places):
    survey, message = Survey({'/point': names.POINT_TYPE}), robot.point(0.0)
    for time, (message.point.x, message.point.y) in zip(times, places.tolist(), strict=True):
        set_stamp(message.header.stamp, stamp := round((robot.START + time) * 1e9))
        survey.add('/point', stamp, message)
    return survey


@pytest.mark.parametrize('rate', [2, 10, 100])
@pytest.mark.parametrize('deviation', [0.2, 2.0])
def test_white_noise_is_measured(rate, deviation):
    random = np.random.default_rng(rate)
    times = np.sort(np.arange(0, 200, 1 / rate) + random.normal(0, 0.05 / rate, 200 * rate))
    scatter = scatter_of(times, path(times) + random.normal(0, deviation, (len(times), 2)))
    # At a low rate some of the motion is counted too, which errs on the safe side.
    assert scatter.is_resolved and 0.8 < scatter.variance / deviation**2 < 1.4


def test_noise_that_lasts_for_several_messages_is_measured_in_full():
    times, keep = np.arange(0, 300, 0.1), np.exp(-0.1 / 0.4)
    kicks = np.random.default_rng(0).normal(0, 0.5 * np.sqrt(1 - keep**2), (len(times), 2))
    scatter = scatter_of(times, path(times) + lfilter([1], [1, -keep], kicks, axis=0))
    assert scatter.variance == pytest.approx(0.25, rel=0.3)


@pytest.mark.parametrize('rate', [1, 20])
def test_motion_is_not_taken_for_noise(rate):
    times = np.arange(0, 100, 1 / rate)
    assert not scatter_of(times, path(times)).is_resolved


def test_gaussian_noise_is_not_taken_for_heavy_tails():
    times, random = np.arange(0, 23, 0.1), np.random.default_rng(0)
    for _ in range(30):
        (stream,) = surveyed(times, path(times) + random.normal(0, 0.5, (len(times), 2))).streams()
        assert degrees_of_freedom(stream) is None


def test_an_hour_gives_the_draft_of_two_minutes():
    def drafted(seconds):
        times = np.arange(0, seconds, 0.2)
        places = path(times) + np.random.default_rng(0).normal(0, 0.05, (len(times), 2))
        config = draft(surveyed(times, places), 'bag').config
        return *config.sources['point'].variance, *config.process_noise

    assert drafted(3600) == pytest.approx(drafted(120), rel=0.3)
