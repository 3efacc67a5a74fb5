"""What one robot of a synthetic fleet computes, by the size of the fleet and by its neighbours."""

import time

import numpy as np

from benchmarks.measure import Figure
from ci_fusion_ros.config import build_config
from ci_fusion_ros.core import Estimate
from ci_fusion_ros.engine import Engine, Observation, observe_robot

STEP = 10**8
ROBOT_STEPS = 10_000
SIGHTING_NOISE = np.diag([0.05, 0.05, 0.02]) ** 2
TWIST_NOISE = np.diag([0.05, 0.02, 0.03]) ** 2


def run() -> list[Figure]:
    rounds = [[_each_robot(*case) for case in ((10, 2), (100, 2), (100, 8))] for _ in range(3)]
    (small, large, dense), nees = np.median(rounds, axis=0)[:, 0], np.array(rounds)[:, :, 1]
    work, valid = 'A step of one robot of 100, with', bool(nees.max() <= 1)
    return [
        Figure(f'{work} 2 neighbours', 'Of 10', large, small, 1.2, overhead=True, valid=valid),
        Figure(f'{work} 8 neighbours', 'With 2', dense, large, overhead=True, valid=valid),
    ]


def _each_robot(size: int, neighbours: int) -> tuple[float, float]:
    """Seconds for each robot and step, and NEES/dof. They drive abreast, in a ring of sightings."""
    random = np.random.default_rng(0)
    starts = np.array([[0.0, 2.0 * index, 0.0] for index in range(size)])
    engines = [_engine(start + 0.1 * random.standard_normal(3)) for start in starts]
    offsets = [step for half in range(1, neighbours // 2 + 1) for step in (half, -half)]
    steps, begin, nees = ROBOT_STEPS // size // 2, time.process_time(), []
    for step in range(steps):
        stamp = (step + 1) * STEP
        for engine in engines:
            engine.advance(stamp)
            twist = [1.0, 0.0, 0.0] + np.sqrt(TWIST_NOISE.diagonal()) * random.standard_normal(3)
            engine.add_twist(stamp, twist.tolist(), TWIST_NOISE)
        for index, output in enumerate([engine.estimate(stamp) for engine in engines]):
            own, error = Estimate(output.mean, output.covariance), output.mean - starts[index]
            error[0] -= step * STEP / 1e9
            nees.append(error @ np.linalg.solve(output.covariance, error) / 3)
            for other in ((index + offset) % size for offset in offsets):
                noise = np.sqrt(SIGHTING_NOISE.diagonal()) * random.standard_normal(3)
                told = observe_robot(own, starts[other] - starts[index] + noise, SIGHTING_NOISE)
                observation = Observation(
                    'peers', stamp, told.mean, told.covariance, told.h, str(index)
                )
                engines[other].add(observation)
    return (time.process_time() - begin) / size / steps, float(np.mean(nees))


def _engine(start: np.ndarray) -> Engine:
    values = {
        'state': 'x y yaw',
        'mode': 'recursive',
        'rate': 0.001,  # Results are asked for with `estimate`.
        'motion': {'model': 'odometry', 'topic': 'unused'},
        'initial': {'mean': start.tolist(), 'variance': 0.15**2},
        'sources': {'peers': {'topic': 'unused', 'type': 'Estimate'}},
    }
    return Engine(build_config(values))
