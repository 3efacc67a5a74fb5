"""robot_localization parameter files, and importing them as a user would."""

import yaml

from ci_fusion_ros.cli import main

COMPONENTS = 'x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az'


def mask(selected):
    return [name in selected.split() for name in COMPONENTS.split()]


WHEELS = {'two_d_mode': True, 'odom0': '/odom', 'odom0_config': mask('vx vy vyaw')}


def write(folder, **nodes):
    file = folder / 'robot.yaml'
    blocks = {name: {'ros__parameters': values} for name, values in nodes.items()}
    file.write_text(yaml.safe_dump(blocks, default_flow_style=None))
    return file


def run(file, out, *options):
    return main(['import-ekf', str(file), '--out', str(out), *map(str, options)])
