"""Every shipped configuration on the independent simulator: stops, reversing and an outage."""

import numpy as np
import pytest

from support.world import errors, scenes
from support.world.rovers import ROVERS
from support.world.scores import Track, pooled
from support.world.streams import deliveries
from support.world.textbook import extended_kalman_filter
from support.world.trial import CONFIG, Trial, footprint, for_scene, shipped

#: Seconds that a filter has to find its heading before it is scored.
SETTLED = 20.0
#: The RMS position error of each scene's best source, in m. For slam, of one odometry after 80 s.
BEST = {
    'demo': 0.17,
    'drone': 0.26,
    'fleet': 0.14,
    'generic': 0.05,
    'gnss_imu_wheels': 0.42,
    'nav2': 0.11,
    'slam': 0.5,
    'uwb': 0.14,
}


def test_every_shipped_file_has_a_scene():
    assert {file.stem for file in CONFIG.glob('*.yaml')} == set(scenes.SCENES)


@pytest.mark.slow
@pytest.mark.parametrize('kind', errors.KINDS)
@pytest.mark.parametrize('name', scenes.SCENES)
def test_the_covariance_covers_the_error_and_is_not_vast(name, kind):
    scene = scenes.simulate(name, kind, seed=0)
    track = Trial(for_scene(name, rate=1.0)).run(scene.streams).track
    assert track.times[0] < SETTLED and np.diff(track.times).max() < 1.01
    whole = track.between(SETTLED).score(scene.truth)
    assert whole.inside >= 0.95 and whole.largest_heading_sigma < 180
    aided = track.between(SETTLED, scenes.OUTAGE[0]).score(scene.truth)
    assert aided.position < 2.5 * BEST[name] and aided.claimed < 5 * BEST[name]


@pytest.mark.slow
def test_assuming_independence_fails_the_same_test():
    scene = scenes.simulate('demo', 'shared', seed=0, seconds=60)
    trial = Trial(shipped('demo', rate=1.0, mode='recursive'), assume_independent=True)
    assert trial.run(scene.streams).track.between(SETTLED).score(scene.truth).inside < 0.8


def rover_scores(rover, seed):
    truth, streams = ROVERS[rover].simulate(seed, seconds=220)
    track = Trial(shipped('gnss_imu_wheels', rate=1.0)).run(streams).track.between(60)
    noise, heading = np.array([0.01, 0.01, 0.0005]), truth.columns['yaw'][0]
    results = extended_kalman_filter(*streams, noise, heading, track.times)
    return track.score(truth), Track(track.names, track.times, *results).score(truth)


# An outage's error is one draw of the gyro's random walk, so that rover needs several runs.
@pytest.mark.parametrize(
    ('rover', 'runs', 'ratio'), [('parked', 1, 1.1), ('white', 1, 1.1), ('outage', 3, 0.3)]
)
@pytest.mark.slow
def test_a_rover_is_as_accurate_as_with_a_textbook_ekf(rover, runs, ratio):
    scores = [rover_scores(rover, seed) for seed in range(runs)]
    ours, theirs = map(pooled, zip(*scores, strict=True))
    assert ours.position <= ratio * theirs.position and ours.heading <= 1.25 * theirs.heading
    assert ours.inside >= 0.95 and ours.largest_heading_sigma < 180


@pytest.mark.slow
@pytest.mark.parametrize('name', ['gnss_imu_wheels', 'fleet'])
def test_memory_does_not_grow_with_time(name):
    scene = scenes.simulate(name, 'white', seed=0, seconds=240, stops=False, outages=False)
    trial, messages, sizes = Trial(for_scene(name, rate=1.0)), list(deliveries(scene.streams)), []
    for quarter in np.array_split(np.arange(len(messages)), 4):
        for index in quarter:
            trial.deliver(*messages[index])
        sizes.append(footprint(trial.pipeline))
    assert sizes[-1] < 1.1 * sizes[0]
