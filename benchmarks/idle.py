"""The processor time of a node with nothing to fuse, and of its BLAS threads when it has."""

import os
import sys
import time

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from benchmarks.measure import Figure
from benchmarks.processes import cpu_seconds, fusion_node, odometry_sources, running, spin_until
from benchmarks.traffic import driver, odometry_messages
from ci_fusion_ros.adapters import set_stamp

SECONDS = 10.0


def run() -> list[Figure]:
    return [_beside_an_empty_node(False), _beside_an_empty_node(True), _with_free_threads()]


def _percent_of_a_core(processes: list, each_millisecond) -> list[float]:
    before, start = [cpu_seconds(each) for each in processes], time.monotonic()
    for tick in range(round(SECONDS * 1000)):
        each_millisecond(tick)
        time.sleep(max(start + (tick + 1) / 1000 - time.monotonic(), 0))
    elapsed = time.monotonic() - start
    return [
        100 * (cpu_seconds(each) - used) / elapsed
        for each, used in zip(processes, before, strict=True)
    ]


def _beside_an_empty_node(simulated: bool) -> Figure:
    empty = [sys.executable, '-m', 'benchmarks.bare_nodes', 'empty']
    empty += ['--ros-args', '-p', f'use_sim_time:={simulated}']
    with (
        driver() as (node, executor),
        fusion_node(odometry_sources(2, use_sim_time=simulated)) as ours,
        running(empty) as theirs,
    ):
        publisher, message = node.create_publisher(Clock, '/clock', 1), Clock()
        spin_until(executor, lambda: len(node.get_node_names()) == 3)
        time.sleep(2)

        def tick(milliseconds: int) -> None:
            if simulated:
                set_stamp(message.clock, (1000 + milliseconds) * 10**6)
                publisher.publish(message)

        used = _percent_of_a_core([ours, theirs], tick)
    work = 'Processor with `/clock` at 1 kHz' if simulated else 'Processor while idle at 20 Hz'
    return Figure(work, 'An empty rclpy node', *used, unit='% of a core', overhead=True)


def _with_free_threads() -> Figure:
    """Users do not set OPENBLAS_NUM_THREADS, so the node must see to it."""
    values, messages = odometry_sources(2, rate=0), odometry_messages(101)
    with driver() as (node, executor):
        unset = {name: value for name, value in os.environ.items() if 'NUM_THREADS' not in name}
        with fusion_node(values, env=unset) as free, fusion_node(values) as limited:
            publishers = [node.create_publisher(Odometry, f's{index}', 10) for index in range(2)]
            spin_until(
                executor, lambda: all(each.get_subscription_count() == 2 for each in publishers)
            )

            def tick(milliseconds: int) -> None:
                if milliseconds % 5 == 0:
                    message = messages[milliseconds % len(messages)]
                    set_stamp(message.header.stamp, time.time_ns())
                    publishers[milliseconds % 2].publish(message)

            used = _percent_of_a_core([free, limited], tick)
    work, baseline = (
        'Processor at 200 estimates a second, no thread settings',
        'With one BLAS thread',
    )
    return Figure(work, baseline, *used, 1.2, '% of a core', overhead=True)
