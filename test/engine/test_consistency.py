"""Seeded synthetic drives and flights, with latency and dropouts, scored against their truth."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from ci_fusion_ros.adapters import Pipeline
from ci_fusion_ros.simulation import SimulatedRobot
from support.messages import EPOCH, blank, ns, stamp_of
from support.simulation import config_for, names_by_topic

RUNS, SECONDS = 20, 8


def pose_of(message):
    place, turn = message.pose.pose.position, message.pose.pose.orientation
    return np.array([place.x, place.y, place.z]), Rotation.from_quat(
        [turn.x, turn.y, turn.z, turn.w]
    )


def simulate(mode, spatial, seed, correlation, assume_independent=False):
    """NEES for each output, and the squared position errors of the result and of each source."""
    config = config_for(mode, spatial, rate=5.0)
    names, pipeline = (
        names_by_topic(config),
        Pipeline(config, assume_independent=assume_independent),
    )
    robot = SimulatedRobot(seed, spatial=spatial, correlation=correlation, dropouts=0.1)
    truth, outputs, squares = {}, [], defaultdict(list)
    for time, topic, message in robot.deliveries(EPOCH, blank):
        if time > ns(SECONDS):
            break
        outputs += pipeline.advance(time)
        if topic not in names:
            truth[time] = pose_of(message)
            continue
        pipeline.receive(names[topic], message)
        if names[topic] in ('lidar', 'visual', 'beacon'):
            squares[names[topic]].append(
                np.sum((pose_of(message)[0] - truth[stamp_of(message)][0]) ** 2)
            )
    nees = []
    for output in outputs[2:]:
        place, turn = truth[output.stamp]
        mean = output.mean if spatial else np.array([*output.mean[:2], 0, 0, 0, output.mean[2]])
        error = np.append(
            place - mean[:3], (turn * Rotation.from_euler('xyz', mean[3:]).inv()).as_rotvec()
        )
        squares['fused'].append(error[:3] @ error[:3])
        error = error if spatial else error[[0, 1, 5]]
        nees.append(error @ np.linalg.solve(output.covariance, error))
    return np.array(nees), squares


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize('spatial', [False, True], ids=['2D', '3D'])
def test_ci_is_consistent_and_no_worse_than_the_best_source(mode, spatial):
    runs = [simulate(mode, spatial, seed, seed / (RUNS - 1)) for seed in range(RUNS)]
    size, nees = 6 if spatial else 3, np.concatenate([run[0] for run in runs])
    rmse = {name: np.sqrt(np.mean([np.mean(run[1][name]) for run in runs])) for name in runs[0][1]}
    coverage = np.mean(nees <= chi2.ppf(0.95, size))
    print(f'NEES/dof {nees.mean() / size:.2f}, coverage {coverage:.3f}, RMSE {rmse}')
    assert 0.2 < nees.mean() / size <= 1
    assert coverage >= 0.95
    assert rmse['fused'] == min(rmse.values())


def test_assuming_independence_fails_the_same_test():
    nees = np.concatenate([simulate('recursive', False, seed, 0.9, True)[0] for seed in range(3)])
    assert nees.mean() / 3 > 3
