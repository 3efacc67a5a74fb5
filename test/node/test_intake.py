"""Batches, queues, and the fall-back to rclpy's executor."""

import itertools
import re
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip('ci_fusion_ros.msg', reason='needs ROS 2; run the tests with scripts/with-ros')

from ci_fusion_ros.config import build_config
from ci_fusion_ros.node._intake import Intake
from ci_fusion_ros.node._session import Session
from ci_fusion_ros.node._subscription import Topic
from support.live import DIAGNOSTICS, REPORT, has_receive_times, has_sequence_numbers, make, now
from support.messages import ESTIMATE, IMU, POSE, stamp_of
from support.rig import parameters, write_parameters
from support.world.trial import shipped

#: Best effort may lose what is sent to a stopped process, and these tests count every message.
RELIABLE = {'qos': 'reliable'}


def connect(live):
    """Wait until all that was sent on `a` has been counted, and return that number."""
    live.listen('/diagnostics', DIAGNOSTICS)
    live.advertise('a', POSE)
    live.until(lambda: live.count('a', 'received'), lambda: live.publish('a', make.pose(now())))
    return settled_count(live)


def settled_count(live):
    live.let_it_take(1)
    moment, heard = time.time_ns(), live.heard['/diagnostics']
    live.until(lambda: stamp_of(heard[-1]) > moment)
    return live.count('a', 'received')


def burst(live, node, count):
    with live.frozen(node):
        start = now()
        for index in range(count):
            live.publish('a', make.pose(start + index * 1e-5))


def test_what_comes_while_the_node_starts_is_not_refused_as_inactive(live):
    session = Session(live.node, build_config(parameters('a', history=60.0)))
    live.advertise('a', POSE)
    live.publish('a', make.pose(now()))
    session.set_active(True)
    live.until(lambda: session.pipeline.health['a'].received)
    assert session.pipeline.health['a'].accepted == 1
    session.close()


def test_inputs_on_one_topic_share_a_subscription_unless_their_queues_differ(live):
    sources = {'a': {}, 'b': {'topic': 'a'}, 'c': {'topic': 'a', 'queue_size': 3}}
    session = Session(live.node, build_config(parameters(sources, history=60.0)))
    session.set_active(True)
    assert [each.topic.name for each in session.intake.subscriptions].count('a') == 2
    live.advertise('a', POSE, subscribers=2)
    live.publish('a', make.pose(now()))
    live.until(lambda: all(session.pipeline.health[name].accepted == 1 for name in sources))
    session.close()


def test_the_imu_and_its_fallback_share_a_subscription(live):
    session = Session(live.node, shipped('drone'))
    topics = [each.topic for each in session.intake.subscriptions]
    assert [each.queue_size for each in topics if each.type == IMU] == [400]
    session.close()


@pytest.mark.skipif(not has_receive_times(), reason='only Fast DDS gives receive times')
def test_a_batch_is_replayed_in_the_order_and_at_the_times_of_arrival(live):
    clock, delivered, spans = [], [], []

    def deliver(message, received, _):
        delivered.append((message.pose.pose.position.x, received, clock[-1], time.time_ns()))

    topics = [Topic(name, POSE, 'reliable', 100, deliver) for name in 'ab']
    intake = Intake(live.node, topics, 10**7, clock.append)
    for name in 'ab':
        live.advertise(name, POSE)
    for index, name in enumerate('babbaaba'):
        before = time.time_ns()
        live.publish(name, make.pose(0, (index,)))  # Within a process, this delivers it too.
        spans.append((before, time.time_ns()))
        time.sleep(0.004)
    intake.collect()
    assert [each[0] for each in delivered] == list(range(8)) and clock == sorted(clock)
    for (before, after), (_, received, advanced, present) in zip(spans, delivered, strict=True):
        assert before <= received <= after
        assert received <= advanced <= max(received, present - 10**8)
    intake.close()


def test_a_batch_far_longer_than_the_queue_loses_nothing(live):
    node = live.start(parameters({'a': {'queue_size': 20, **RELIABLE}}, rate=0.5, history=60.0))
    before = connect(live)
    with live.frozen(node):
        for _ in range(100):
            live.publish('a', make.pose(now()))
        time.sleep(0.5)
    live.until(lambda: live.count('a', 'received') == before + 100)
    assert live.count('a', 'accepted') == before + 100


def test_a_burst_that_comes_during_a_batch_is_no_overload(live):
    used, lost = [], []

    def work(message, *_):
        used.append(round(message.pose.pose.position.x))
        for index in numbers:
            live.publish('a', make.pose(0, (index,)))

    topic = Topic('a', POSE, 'reliable', 2, work, lost.append)
    intake, numbers = Intake(live.node, [topic], 10**8, int), iter(range(1, 30))
    live.advertise('a', POSE)
    live.publish('a', make.pose(0))
    live.until(lambda: 29 in used, intake.collect)
    assert used == list(range(30)) and not lost
    intake.close()


def test_at_rate_0_the_oldest_beyond_the_queue_are_shed_and_counted(live):
    node = live.start(parameters({'a': {'queue_size': 2, **RELIABLE}}, rate=0.0, history=60.0))
    before = connect(live)
    burst(live, node, 100)
    live.until(lambda: live.count('a', 'received') == before + 100)
    shed = live.count('a', 'refused.shed')
    assert shed > 0 and live.count('a', 'accepted') + shed == before + 100
    assert 'shed' in live.status('a')[1]


@pytest.mark.parametrize('period', [0, 10**8])
def test_under_overload_new_messages_go_before_a_backlog_and_none_is_unaccounted_for(live, period):
    used, lost = [], []

    def work(message, *_):
        """It takes a fifth of the time that a batch gets, and five more arrive meanwhile."""
        used.append(round(message.pose.pose.position.x))
        end = time.thread_time() + 0.02
        while time.thread_time() < end:
            pass
        for index in itertools.islice(numbers, 5):
            live.publish('a', make.pose(0, (index,)))

    intake = Intake(live.node, [Topic('a', POSE, 'reliable', 30, work, lost.append)], period, int)
    live.advertise('a', POSE)
    numbers = iter(range(1, 200))
    live.publish('a', make.pose(0))
    live.until(lambda: 199 in used, intake.collect)
    assert used == sorted(set(used)) and len(used) + sum(lost) == 200
    # Each batch ends early, so the gaps are many and short; whole batches would leave long ones.
    assert sum(lost) > 50 and max(lost) <= 30
    intake.close()


@pytest.mark.skipif(not has_sequence_numbers(), reason='messages are not numbered here')
def test_what_the_middleware_drops_is_counted_too(live):
    node = live.start(parameters('a', history=60.0))
    before = connect(live)
    burst(live, node, 3000)
    live.let_it_take(2)
    live.publish('a', make.pose(now()))
    live.until(lambda: live.count('a', 'received') == before + 3001)
    assert live.count('a', 'refused.shed') > 0


def test_stamp_receipt_is_the_time_of_arrival_and_not_of_the_batch(live):
    live.start(parameters({'a': {'stamp': 'receipt'}}, rate=10.0, gate=0.0))
    reports = live.listen('fused/report', REPORT)
    live.advertise('a', POSE)

    def stamp_given(sent):
        def used():
            return [
                stamp
                for each in reports
                if each.sources[0].age >= 0
                and (stamp := stamp_of(each) - each.sources[0].age * 1e9) > sent - 1e6
            ]

        return live.until(used)[0]

    live.until(lambda: reports and not reports[-1].missing, lambda: live.publish('a', make.pose(0)))
    live.let_it_take(1)

    def is_stamped_promptly():
        """It is sent just after a result, so the next batch is 90 ms away."""
        message = make.pose(0)
        time.sleep(0.11 - time.time() % 0.1)
        sent = time.time_ns()
        live.publish('a', message)
        return sent % 10**8 < 2e7 and stamp_given(sent) - sent < 1e7

    live.until(is_stamped_promptly)


@pytest.mark.skipif(not has_receive_times(), reason='only Fast DDS gives receive times')
def test_the_node_does_not_wake_for_each_message(live):
    node = live.start(parameters('a', rate=10.0, history=60.0))
    connect(live)

    def wake_ups():
        status = Path(f'/proc/{live.pid_of(node)}/status').read_text()
        return int(re.search(r'\bvoluntary_ctxt_switches:\s*(\d+)', status)[1])

    before, start = wake_ups(), time.monotonic()
    for _ in range(400):
        live.publish('a', make.pose(now()))
        time.sleep(0.002)
    assert wake_ups() - before < 50 + 60 * (time.monotonic() - start)


# These change what our code finds in rclpy, and leave rclpy itself working.
WITHOUT_BINDING = """
binding = vars(singleton).pop('rclpy_implementation')
import ci_fusion_ros.node
singleton.rclpy_implementation = binding
"""
CHANGED_WAIT_SET = """
from ci_fusion_ros.node import _executor
_executor._binding = types.SimpleNamespace(WaitSet=lambda: None)
"""
CHANGED_TAKE = """
kind = singleton.rclpy_implementation.Subscription
take = kind.take_message
kind.take_message = lambda *given: take(
    *given if sys._getframe(1).f_globals['__name__'].startswith('rclpy') else ()
)
"""
RUN = 'sys.exit(fusion_main())'
STOCK_EXECUTOR = """
from ci_fusion_ros.node import FusionNode
rclpy.init()
with contextlib.suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    rclpy.spin(FusionNode())
"""


@pytest.mark.parametrize(
    'program',
    [WITHOUT_BINDING + RUN, CHANGED_WAIT_SET + RUN, CHANGED_TAKE + RUN, STOCK_EXECUTOR],
    ids=['missing', 'changed wait set', 'changed take', 'rclpy.spin'],
)
def test_it_works_on_the_executor_of_rclpy(live, tmp_path, program):
    imports = (
        'import contextlib, sys, types, rclpy.executors, rclpy.lifecycle, rclpy.serialization\n'
        'import rclpy.signals, rclpy.utilities, rclpy.logging\n'
        'from rclpy.impl import implementation_singleton as singleton\n'
        'from ci_fusion_ros.cli.node import fusion_main\n'
    )
    path = write_parameters(tmp_path / 'a.yaml', parameters('a'))
    node = live.run(
        [sys.executable, '-c', imports + program, '--ros-args', '-p', f'config:={path}']
    )
    heard = live.listen('fused/estimate', ESTIMATE)
    live.advertise('a', POSE)
    live.until(lambda: len(heard) > 2, lambda: live.publish('a', make.pose(now(), (3, 4))))
    assert list(heard[-1].mean) == [3, 4, 0] and stamp_of(heard[-1]) % 10**8 == 0
    assert live.set_parameter('gate', 3.0).successful
    assert node.log().count("falling back to rclpy's executor") == (program != STOCK_EXECUTOR)


def test_private_attributes_of_rclpy_are_used_in_one_file():
    private = re.compile(r'rclpy\.impl|\.handle\b|(?<!self)\._[a-z]\w*\b(?<!_replace)(?! import)')
    folder = Path(__file__).resolve().parents[2] / 'ci_fusion_ros' / 'node'
    users = [
        path.name
        for path in folder.glob('*.py')
        if private.search(path.read_text().replace('super().', ''))
    ]
    assert users == ['_executor.py']
