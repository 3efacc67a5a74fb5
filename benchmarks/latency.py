"""From an input to its output, across processes, beside a node that only passes it on."""

import sys
import time
from itertools import chain

import numpy as np
from nav_msgs.msg import Odometry

from benchmarks.measure import Figure
from benchmarks.processes import fusion_node, odometry_sources, running, spin_until
from benchmarks.traffic import driver, odometry_messages
from ci_fusion_ros.adapters import set_stamp, stamp_of

ROUNDS, WARM_UP, PAUSE = 4000, 200, 0.002


def run() -> list[Figure]:
    relay = [sys.executable, '-m', 'benchmarks.bare_nodes', 'relay']
    with driver() as (node, executor), fusion_node(odometry_sources(2, rate=0)), running(relay):
        arrivals: dict[int, float] = {}

        def arrive(message: Odometry) -> None:
            arrivals[stamp_of(message)] = time.perf_counter()

        sides = []
        for prefix, output in (('', 'fused/odometry'), ('relay/', 'relay/out')):
            node.create_subscription(Odometry, output, arrive, 10)
            sides.append([node.create_publisher(Odometry, f'{prefix}s{k}', 10) for k in range(2)])
        spin_until(executor, lambda: all(each.get_subscription_count() for each in chain(*sides)))

        seconds, messages = np.full((2, WARM_UP + ROUNDS), np.nan), odometry_messages(101)
        for index in range(WARM_UP + ROUNDS):
            for side, publishers in enumerate(sides):
                message = messages[index % len(messages)]
                set_stamp(message.header.stamp, time.time_ns())
                arrivals.clear()
                start = time.perf_counter()
                publishers[index % 2].publish(message)
                if spin_until(executor, lambda: arrivals, 0.5):
                    seconds[side, index] = arrivals.get(stamp_of(message), np.nan) - start
                time.sleep(PAUSE)
    seconds = seconds[:, WARM_UP:]
    return [
        Figure(
            f'Input to output at `rate: 0`, two Odometry sources, {name}',
            'A bare rclpy relay on the default executor',
            *np.nanpercentile(seconds, percentile, axis=1),
            target,
            overhead=True,
            valid=not np.isnan(seconds).any(),
        )
        for name, percentile, target in (('median', 50, 1.2), ('99th percentile', 99, 2.0))
    ]
