"""The node's processor time on a robot's ordinary traffic, beside a node that only receives it."""

import heapq
import math
import sys
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from benchmarks.measure import Figure
from benchmarks.processes import cpu_seconds, fusion_node, running, spin_until
from benchmarks.traffic import driver
from ci_fusion_ros.adapters import stamp_of
from ci_fusion_ros.config import (
    IMU_TYPE,
    ODOMETRY_TYPE,
    build_config,
    inputs_of,
    read_parameters,
)
from ci_fusion_ros.geometry import SECOND, Transform, so3
from ci_fusion_ros.node import blank
from ci_fusion_ros.simulation import Messages

CONFIG = Path(__file__).resolve().parents[1] / 'config'
FIX_TYPE = 'sensor_msgs/msg/NavSatFix'
WARM_UP, SECONDS = 10.0, 30.0
SPEED, TURN_RATE = 2.0, 0.1
METRES_A_DEGREE = np.array([111_319.5, 110_574.3])  # East and north, on the equator.
DATUM = [0.0, 30.0, 0.0]


def run() -> list[Figure]:
    rover = {IMU_TYPE: 200, ODOMETRY_TYPE: 50, FIX_TYPE: 10}
    drone = {IMU_TYPE: 200, ODOMETRY_TYPE: 10, FIX_TYPE: 5}
    return [
        _compare('A rover', 'gnss_imu_wheels.yaml', 20.0, rover, 0.35),
        _compare('A drone', 'drone.yaml', 50.0, drone, 0.5),
    ]


def _compare(robot: str, file: str, rate: float, rates: dict[str, int], target: float) -> Figure:
    """Both nodes run at the same time, on the same messages."""
    values = read_parameters(CONFIG / file).values | {'rate': rate, 'datum': DATUM}
    types = {each.topic: each.type for each in inputs_of(build_config(values)).values()}
    bare = [sys.executable, '-m', 'benchmarks.bare_nodes', 'sink', str(rate)]
    bare += [f'{topic}={kind}' for topic, kind in types.items()]
    results: list[tuple[float, float]] = []

    def score(result: Odometry) -> None:
        stamp, place = stamp_of(result), result.pose.pose.position
        error = math.dist((place.x, place.y), _pose(stamp - start).translation[:2])
        results.append(((time.time_ns() - stamp) / SECOND, error))

    with driver() as (node, executor), fusion_node(values) as ours, running(bare) as theirs:
        publishers = {t: node.create_publisher(type(blank(k)), t, 10) for t, k in types.items()}
        node.create_subscription(Odometry, 'fused/odometry', score, 100)
        node.create_subscription(Odometry, 'sink/out', lambda message: None, 100)
        spin_until(
            executor, lambda: all(p.get_subscription_count() >= 2 for p in publishers.values())
        )
        start = time.time_ns()
        traffic = heapq.merge(*(_stream(t, k, rates[k], start) for t, k in types.items()))

        def drive(until: float) -> np.ndarray:
            for stamp, topic, message in traffic:
                while (wait := stamp - time.time_ns()) > 0:
                    executor.spin_once(wait / SECOND)
                publishers[topic].publish(message)
                if stamp >= start + until * SECOND:
                    break
            return np.array([cpu_seconds(ours), cpu_seconds(theirs)])

        before = drive(WARM_UP)
        results.clear()
        shares = 100 * (drive(WARM_UP + SECONDS) - before) / SECONDS
    lateness, error = np.median(results, axis=0) if results else (math.nan, math.nan)
    traffic_text = ', '.join(f'{k.rpartition("/")[2]} at {rates[k]} Hz' for k in types.values())
    return Figure(
        f'{robot} with `{file}`: {traffic_text}, results at {rate:g} Hz',
        'A bare rclpy node with the same subscriptions and one publication',
        *shares,
        target,
        '% of a core',
        overhead=True,
        valid=len(results) >= 0.98 * rate * SECONDS and error < 0.5,
        note=f'{len(results)} results; medians: {1e3 * lateness:.1f} ms late, {error:.2f} m off',
    )


def _pose(elapsed: int) -> Transform:
    """The robot goes round a level circle."""
    angle, radius = TURN_RATE * elapsed / SECOND, SPEED / TURN_RATE
    place = radius * np.array([math.sin(angle), 1 - math.cos(angle), 0.0])
    return Transform(place, so3.about_z(angle))


def _stream(topic: str, kind: str, rate: int, start: int) -> Iterator[tuple[int, str, Any]]:
    random = np.random.default_rng(rate)
    make = {IMU_TYPE: _imu, ODOMETRY_TYPE: _odometry, FIX_TYPE: _fix}[kind]
    phase = int(random.integers(SECOND // rate))
    for index in count():
        elapsed = phase + index * SECOND // rate
        yield start + elapsed, topic, make(start + elapsed, _pose(elapsed), random)


def _imu(stamp: int, pose: Transform, random: np.random.Generator) -> Any:
    message = Messages(blank).stamped(IMU_TYPE, stamp, 'base_link')
    turn, rate, force = message.orientation, message.angular_velocity, message.linear_acceleration
    turn.x, turn.y, turn.z, turn.w = so3.to_quaternion(pose.rotation)
    rate.x, rate.y, rate.z = random.normal([0, 0, TURN_RATE], 0.005).tolist()
    force.x, force.y, force.z = random.normal([0, SPEED * TURN_RATE, 9.80665], 0.05).tolist()
    message.orientation_covariance[::4] = 0.01**2
    message.angular_velocity_covariance[::4] = 0.005**2
    message.linear_acceleration_covariance[::4] = 0.05**2
    return message


def _odometry(stamp: int, pose: Transform, random: np.random.Generator) -> Any:
    """The rover reads its twist, and the drone its pose too."""
    messages, deviations = Messages(blank), np.repeat([0.05, 0.01], 3)
    noise = random.normal(0, deviations)
    seen = Transform(pose.translation + noise[:3], so3.exp(noise[3:]) @ pose.rotation)
    message = messages.pose(ODOMETRY_TYPE, stamp, seen, np.diag(deviations**2))
    twist = random.normal([SPEED, 0, 0, 0, 0, TURN_RATE], deviations)
    message.twist = messages.twist(stamp, twist, deviations).twist
    return message


def _fix(stamp: int, pose: Transform, random: np.random.Generator) -> Any:
    message = Messages(blank).stamped(FIX_TYPE, stamp, 'base_link')
    place = random.normal(pose.translation, 0.3)
    message.longitude, message.latitude = (DATUM[1::-1] + place[:2] / METRES_A_DEGREE).tolist()
    message.altitude, message.status.status = float(place[2]), 0
    message.position_covariance[::4] = 0.3**2
    message.position_covariance_type = message.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return message
