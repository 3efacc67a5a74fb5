"""Real nodes in processes of their own, and a node of the test's to talk to them over DDS."""

import os
import posixpath
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip('ci_fusion_ros.msg', reason='needs ROS 2; run the tests with scripts/with-ros')

import rclpy
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier

from ci_fusion_ros.node._interfaces import blank, message_class
from ci_fusion_ros.node._subscription import has_receive_times, profile
from support.messages import EPOCH, Make
from support.rig import write_parameters

PATIENCE = 60.0
NODE = [sys.executable, '-m', 'ci_fusion_ros.cli', 'node', '--ros-args']
REPORT = 'ci_fusion_ros/msg/FusionReport'

DIAGNOSTICS = 'diagnostic_msgs/msg/DiagnosticArray'
TF = 'tf2_msgs/msg/TFMessage'

make = Make(blank)


def now():
    """The wall clock, in the seconds that `make` takes."""
    return (time.time_ns() - EPOCH) / 1e9


def has_sequence_numbers():
    return has_receive_times() and hasattr(Subscription, 'CallbackType')


def as_rclpy(message):
    """A rosbags message as the rclpy one with the same content."""
    if not hasattr(message, '__msgtype__'):
        return message
    result = blank(message.__msgtype__)
    for name in result.get_fields_and_field_types():
        value = getattr(message, name)
        setattr(
            result, name, [*map(as_rclpy, value)] if isinstance(value, list) else as_rclpy(value)
        )
    return result


class Live:
    def __init__(self, folder):
        if 'zenoh' in get_rmw_implementation_identifier():
            pytest.skip(
                'Zenoh needs a router, which a test cannot isolate; unset RMW_IMPLEMENTATION'
            )
        self._folder, self._processes = folder, []
        self._context = rclpy.Context()
        self._context.init()
        self.node = rclpy.create_node('tester', context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._publishers, self._clients = {}, {}
        self.heard = defaultdict(list)

    def run(self, command):
        """Start a process, which a timer ends if the test does not."""
        log = self._folder / f'process{len(self._processes)}.log'
        with log.open('w') as stream:
            process = subprocess.Popen(
                ['timeout', '--foreground', '-k', '5', '300', *command],
                stdout=stream,
                stderr=stream,
            )
        process.log = log.read_text
        self._processes.append(process)
        return process

    def start(self, values, *arguments):
        path = write_parameters(self._folder / f'node{len(self._processes)}.yaml', values)
        return self.run([*NODE, '--params-file', str(path), *arguments])

    def stop(self, process):
        process.send_signal(signal.SIGINT)
        return process.wait(PATIENCE)

    def kill(self, process):
        """End it with no chance to clean up."""
        os.kill(self.pid_of(process), signal.SIGKILL)
        process.wait(PATIENCE)
        process.returncode = 0

    def pid_of(self, process):
        """The command's own process, below `timeout`."""
        return int(Path(f'/proc/{process.pid}/task/{process.pid}/children').read_text())

    @contextmanager
    def frozen(self, process):
        """Stop a process for a while, so that messages pile up whatever the machine's speed."""
        child = self.pid_of(process)
        os.kill(child, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(child, signal.SIGCONT)

    def until(self, condition, each=None):
        """Spin, and call `each` every 50 ms, until the condition gives something true."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not (result := condition()):
            if time.monotonic() > deadline or any(each.poll() for each in self._processes):
                logs = ''.join(process.log() for process in self._processes)
                pytest.fail(f'a process failed, or time ran out; the processes said:\n{logs}')
            if each and time.monotonic() >= due:
                due = time.monotonic() + 0.05
                each()
            self._executor.spin_once(timeout_sec=0.01)
        return result

    def wait(self, seconds, each=None):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, each)

    def listen(self, topic, type_name, matched=True, qos='reliable'):
        heard = self.heard[topic]
        subscription = self.node.create_subscription(
            message_class(type_name),
            topic,
            lambda message: heard.append(message),
            profile(qos, 1000),
        )
        self.until(lambda: not matched or self.node.count_publishers(subscription.topic_name))
        return heard

    def advertise(self, topic, type_name, qos='reliable', subscribers=1):
        publisher = self.node.create_publisher(message_class(type_name), topic, profile(qos, 1000))
        self._publishers[topic] = publisher
        self.until(lambda: publisher.get_subscription_count() >= subscribers)

    def publish(self, topic, message):
        self._publishers[topic].publish(message)

    def set_clock(self, stamp):
        clock = blank('rosgraph_msgs/msg/Clock')
        clock.clock.sec, clock.clock.nanosec = divmod(stamp, 10**9)
        self.publish('/clock', clock)

    def ask(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(
                kind, posixpath.join('/fusion_node', name)
            )
            self.until(self._clients[name].service_is_ready)
        return self._clients[name].call_async(kind.Request(**fields))

    def call(self, kind, name, **fields):
        future = self.ask(kind, name, **fields)
        self.until(future.done)
        return future.result()

    def set_parameter(self, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, 'set_parameters', parameters=[parameter]).results[0]

    def change_state(self, name):
        transition = Transition(id=getattr(Transition, f'TRANSITION_{name}'))
        assert self.call(ChangeState, 'change_state', transition=transition).success

    def status(self, name):
        """The latest level, message and values on /diagnostics, which must be listened to."""
        for array in self.heard['/diagnostics'][-1:]:
            for status in array.status:
                if status.name == f'fusion_node: {name}':
                    return status.level[0], status.message, {v.key: v.value for v in status.values}
        return None, '', {}

    def count(self, name, key):
        return int(self.status(name)[2].get(key, 0))

    def let_it_take(self, count):
        """The node takes at least one message of each topic for each request that it answers."""
        for _ in range(count):
            self.call(GetParameters, 'get_parameters')

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                self.stop(process)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        assert not [log for each in self._processes if 'Traceback' in (log := each.log())]
