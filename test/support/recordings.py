"""The shared recordings with a configuration for each, and replaying them as a user would."""

from collections import defaultdict
from pathlib import Path

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import read_parameters
from support.messages import FIX, IMU

CONFIG = Path(__file__).resolve().parents[2] / 'config'


def shared_odometry(data):
    folder = data / 'bags' / 'shared_odometry'
    return folder / 'drive', read_parameters(folder / 'fusion.yaml').values


def driving(data):
    return data / 'bags' / 'gnss_imu' / 'driving', {
        'state': 'x y yaw',
        'rate': 10.0,
        'process_noise': [4.0, 4.0, 0.1],
        'sources': {
            'gnss': {'topic': '/gps/fix', 'type': FIX, 'sensor_frame': 'base_link'},
            'imu': {'topic': '/imu/data', 'type': IMU, 'sensor_frame': 'base_link', 'timeout': 1.0},
        },
    }


def husky(data):
    return data / 'bags' / 'husky' / 'husky.bag', read_parameters(
        CONFIG / 'gnss_imu_wheels.yaml'
    ).values | {
        'rate': 10.0,
        'motion.topic': '/husky_velocity_controller/odom',
        'transforms.gps.xyz': [0.0, 0.0, 0.0],
        'transforms.imu_link.xyz': [0.0, -0.3, 0.52],
        'transforms.imu_link.rpy': [1.5708, 0.0, -1.5708],
    }


def nav2(data):
    values = read_parameters(CONFIG / 'nav2.yaml').values | {'transform_time_offset': 0.0}
    return data / 'bags' / 'nav2_amcl' / 'nav2_turtlebot.mcap', values


CASES = {case.__name__: case for case in (shared_odometry, driving, husky, nav2)}


def read_with_rosbags(bag):
    """Messages by topic. Nothing but the bag tells rosbags about our types."""
    from rosbags.highlevel import AnyReader

    messages = defaultdict(list)
    with AnyReader([bag]) as reader:
        for connection, _, raw in reader.messages():
            messages[connection.topic].append(reader.deserialize(raw, connection.msgtype))
    return messages


def replayed(bag, config, *arguments):
    out = config.with_suffix('.fused')
    assert main(['replay', str(bag), '--config', str(config), '--out', str(out), *arguments]) == 0
    return read_with_rosbags(out)
