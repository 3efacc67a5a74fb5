"""For each file in config/, a robot with the sensors that it names. All of them are honest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from support import messages
from support.world import errors, sensors
from support.world.odometry import odometry
from support.world.streams import UNMEASURED, Stream
from support.world.truth import Truth, circle, drive, fly, trolley

#: Every two minutes the robot drives, parks (or hovers), reverses, and drives through an outage.
LAP = 120.0
LEGS = {0.0: 1.0, 35.0: 0.0, 55.0: -0.5, 65.0: 1.0}
OUTAGE = (80.0, 100.0)


class Scene(NamedTuple):
    truth: Truth
    #: The inputs of the motion model, and the sources, which an outage silences.
    motion: list[Stream]
    sources: list[Stream]

    @property
    def streams(self):
        return self.motion + self.sources


def simulate(name, kind, seed, seconds=LAP, *, stops=True, outages=True):
    """`kind` is one of `errors.KINDS`."""
    random, laps = np.random.default_rng(seed), np.arange(0.0, seconds, LAP)
    legs = {lap + time: level for lap in laps for time, level in LEGS.items()} if stops else None
    scene = SCENES[name](seconds, legs, random, errors.KINDS[kind](random))
    for lap in laps if outages else ():
        scene.sources[:] = [each.without(*(lap + OUTAGE)) for each in scene.sources]
    return scene


def _planar(position, heading):
    return np.array([*np.broadcast_to(position, 2), 0, 0, 0, heading])


def _gnss_imu_wheels(seconds, legs, random, noise):
    truth = drive(seconds, 1.0, random, legs)
    motion = [sensors.wheels(truth, noise, rate=10), sensors.imu(truth, noise, rate=10)]
    return Scene(truth, motion, [sensors.gnss(truth, noise, 0.3, rate=2, mount=(0.3, 0.0, 0.6))])


def _demo(seconds, legs, random, noise):
    truth = drive(seconds, 1.0, random, legs)
    sources = [
        sensors.localizer(truth, noise, deviations, topic, rate=rate, kind=kind).late(delay)
        for topic, kind, deviations, rate, delay in (
            ('/lidar/pose', messages.POSE, _planar((0.25, 0.08), 0.03), 2, 0.08),
            ('/visual/odom', messages.ODOMETRY, _planar((0.09, 0.27), 0.035), 1.3, 0.15),
            ('/beacon/pose', messages.POSE, _planar(0.12, 0), 1.1, 0.04),
            ('/attitude/pose', messages.POSE, _planar(0, 0.012), 1.7, 0.01),
        )
    ]
    wheels = sensors.wheels(truth, noise, 0.02, rate=10, skid=1.0, topic='/wheel/odom')
    return Scene(truth, [wheels], sources)


def _nav2(seconds, legs, random, noise):
    truth = drive(seconds, 0.5, random, legs)
    amcl = sensors.localizer(truth, noise, _planar(0.08, 0.03), '/amcl_pose', rate=1.3).late(0.1)
    moves = truth.at(amcl.stamps, ['vx'])[:, 0] != 0
    second = sensors.localizer(
        truth,
        noise,
        _planar(0.12, 0.02),
        '/visual_localization/odom',
        rate=2,
        kind=messages.ODOMETRY,
    )
    # Even as a bias, 5 mm/s and 5 mrad/s stay within the noise that the file gives for a metre.
    wheels = sensors.wheels(truth, noise, 0.005, rate=10, skid=1.0)
    return Scene(truth, [wheels], [amcl.rows(moves), second.late(0.2)])


def _fleet(seconds, legs, random, noise):
    truth = drive(seconds, 0.5, random, legs)
    landmarks = {'x': 0.1, 'y': 0.1, 'yaw': 0.03}
    sources = [
        sensors.estimator(truth, noise, landmarks, '/landmark_estimates', rate=1),
        *(
            sensors.estimator(
                truth, noise, {'x': size, 'y': size}, '/peer_estimates', rate=rate, sender=sender
            ).late(0.3)
            for sender, size, rate in (('/robot2', 0.15, 1.3), ('/robot3', 0.3, 0.7))
        ),
    ]
    wheels = sensors.wheels(truth, noise, 0.02, rate=10, skid=1.0, topic='/wheel/odom')
    return Scene(truth, [wheels], sources)


def _drone(seconds, legs, random, noise):
    truth = fly(seconds, 2.0, random, legs)
    pose, twist = np.repeat([0.15, 0.02], 3), np.repeat([0.1, 0.02], 3)
    visual = sensors.localizer(
        truth, noise, pose, '/vio/odom', rate=2, kind=messages.ODOMETRY, twist=twist
    )
    # The file gives the IMU's noise. A fiftieth of `noise` stays within its random walks.
    of_imu = errors.mixed((1.0, errors.white(random)), (0.02, noise))
    imu = sensors.imu(truth, of_imu, 0.005, rate=25, bias=0.005)
    return Scene(truth, [imu], [visual.late(0.06), sensors.gnss(truth, noise, 0.5, rate=1.3)])


def _generic(seconds, _, random, noise):
    truth = trolley(seconds, random)
    encoder = sensors.estimator(
        truth, noise, {'position': 0.05, 'speed': 0.05}, '/encoder/estimate'
    )
    camera = sensors.estimator(
        truth,
        noise,
        {'position': 0.08, 'swing': 0.01},
        '/camera/estimate',
        rate=1.3,
        h=[[1, 5], [0, 1]],
    )
    # The file declares half of the beacon's variance independent.
    half_white = errors.mixed((1.0, noise), (1.0, errors.white(random)))
    load = sensors.estimator(
        truth,
        half_white,
        {'position': 0.1, 'swing': 0.1},
        '/beacon/pose',
        rate=1.7,
        h=[[1, 5], [0, 0]],
    )
    beacon = replace(
        load,
        type=messages.POSE,
        values={'pose': load.values['mean'][:, :1] * np.eye(6)[0]},
        variances={'pose': [0.1**2, *[UNMEASURED] * 5]},
    )
    return Scene(truth, [], [encoder, camera.late(0.1), beacon])


def _slam(seconds, legs, random, noise):
    truth = fly(seconds, 1.0, random, legs)
    # All three share half of their random walk. Were `noise` a bias, its hundredth would add up to
    # the persistent drift that the file allows.
    steps = errors.mixed(
        (0.7, errors.drifting(random, 1e-3)), (0.7, errors.white(random)), (0.01, noise)
    )
    sources = [
        odometry(truth, steps, '/stereo/odom', rate=5),
        odometry(truth, steps, '/mono/odom', rate=4, start=1.0, frame=(3, 1, 0, 0, 0, 2)).late(
            0.05
        ),
        odometry(truth, steps, '/lidar/odom', rate=3, start=2.0, frame=(0, -5, 1, 0, 0, -1)).late(
            0.1
        ),
    ]
    # The outage takes only the odometry that gave the world its frame.
    return Scene(truth, sources[1:], sources[:1])


#: As config/uwb.yaml has them.
ANCHORS = {
    'anchor_0': (-15.0, -15.0, 2.5),
    'anchor_1': (15.0, -15.0, 2.0),
    'anchor_2': (15.0, 15.0, 2.5),
    'anchor_3': (-15.0, 15.0, 2.0),
}


def _uwb(seconds, legs, random, noise):
    truth = circle(seconds, 1.0, 8.0, random, legs)
    # The file declares most of the wheels' variance independent.
    of_wheels = errors.mixed((1.0, noise), (3.0, errors.white(random)))
    wheels = sensors.wheels(truth, of_wheels, 0.02, rate=10, skid=1.0, topic='/wheel/odom')
    ranges = sensors.ranges(truth, noise, 0.1, ANCHORS, rate=1.3, scale=1.06, tag=(0.2, 0, 0.5))
    return Scene(truth, [wheels], ranges)


SCENES = {
    'demo': _demo,
    'drone': _drone,
    'fleet': _fleet,
    'generic': _generic,
    'gnss_imu_wheels': _gnss_imu_wheels,
    'nav2': _nav2,
    'slam': _slam,
    'uwb': _uwb,
}
