"""The shipped slam.yaml in a real node, fed simulated odometries over DDS."""

import numpy as np

from support.live import DIAGNOSTICS, NODE, make, now
from support.messages import ODOMETRY
from support.world.trial import CONFIG


def test_the_node_follows_the_majority_and_names_the_source_that_runs_away(live):
    node = live.run([*NODE, '--params-file', str(CONFIG / 'slam.yaml')])
    heard = live.listen('fused/odometry', ODOMETRY)
    live.listen('/diagnostics', DIAGNOSTICS)
    speeds, start = {'stereo': 0.5, 'lidar': 0.5, 'mono': 2.0}, now()
    for name in speeds:
        live.advertise(f'{name}/odom', ODOMETRY)

    def publish():
        time = now()
        for offset, (name, speed) in enumerate(speeds.items()):
            place = speed * (time - start), 10.0 * offset, 0.0
            live.publish(f'{name}/odom', make.odometry(time, place, frame=f'{name}_world'))

    live.until(lambda: live.count('mono', 'warning.outvoted'), publish)
    del heard[:]
    live.until(lambda: len(heard) > 40, publish)
    times = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in heard]
    places = [each.pose.pose.position.x for each in heard]
    assert abs(np.median(np.diff(places) / np.diff(times)) - 0.5) < 0.05
    assert 'mono' in node.log() and not live.count('stereo', 'warning.outvoted')
