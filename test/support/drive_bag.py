"""A small bag of a robot on a circle, with an honest source, a boastful one and the truth."""

import math

import numpy as np

from ci_fusion_ros.bag import BagWriter

POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
#: Of each source's errors. `boastful` claims a ninth of their variance.
DEVIATION = 0.2
CONFIG = """
state: x y
rate: 10
gate: 0
process_noise: 0.1
sources:
  honest: {{topic: /honest, type: PoseWithCovarianceStamped}}
  boastful: {{topic: /boastful, type: PoseWithCovarianceStamped, covariance_scale: {scale}}}
"""


def position(seconds, run=0):
    return np.array([math.cos(seconds / 5) + 50 * run, math.sin(seconds / 5)])


def write_drive(folder, *, runs=1, seconds=20, truth_frame='map', tf=''):
    """Stamps start at 100 s in each run, while the bag time goes on.

    On the topic `tf`, the truth is also given as map -> stand (static) -> arm -> base_link.
    """
    random = np.random.default_rng(1)
    with BagWriter(folder) as bag:
        for run in range(runs):
            for step in range(10 * seconds):
                stamp, place = 10**11 + step * 10**8, position(step / 10, run)
                time = stamp + run * seconds * 10**9
                truth = bag.blank('geometry_msgs/msg/PoseStamped')
                fill_pose(truth, truth.pose, stamp, truth_frame, place)
                bag.write('/truth', time, truth)
                if tf:
                    if not step:
                        bag.write(f'{tf}_static', time, _link(bag, 0, 'map', 'stand', (5, 0)))
                    bag.write(tf, time, _link(bag, stamp, 'stand', 'arm', (step, 1)))
                    bag.write(
                        tf, time, _link(bag, stamp, 'arm', 'base_link', place - (5 + step, 1))
                    )
                for topic, claimed in (('/honest', DEVIATION), ('/boastful', DEVIATION / 3)):
                    message = bag.blank(POSE)
                    noisy = random.normal(place, DEVIATION)
                    fill_pose(message, message.pose.pose, stamp, 'map', noisy)
                    message.pose.covariance = claimed**2 * np.eye(6).ravel()
                    bag.write(topic, time, message)
        bag.write('/imu', time, bag.blank('sensor_msgs/msg/Imu'))
    return folder


def _link(bag, stamp, parent, child, shift):
    message, link = (
        bag.blank('tf2_msgs/msg/TFMessage'),
        bag.blank('geometry_msgs/msg/TransformStamped'),
    )
    link.header.stamp.sec, link.header.stamp.nanosec = divmod(stamp, 10**9)
    link.header.frame_id, link.child_frame_id = parent, child
    link.transform.translation.x, link.transform.translation.y = map(float, shift)
    link.transform.rotation.w = 1.0
    message.transforms = [link]
    return message


def fill_pose(message, pose, stamp, frame, place):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    message.header.frame_id = frame
    pose.position.x, pose.position.y = place
    pose.orientation.w = 1.0
