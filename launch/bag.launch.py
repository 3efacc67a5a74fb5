"""Plays a bag into the live node, on the bag's clock, and ends with the bag."""

from pathlib import Path
from runpy import run_path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import FindPackageShare

scope = run_path(str(Path(__file__).with_name('scope.py')))

#: Seconds from the player's start to its first message, for the node to start and discover it.
DISCOVERY_TIME = 3.0
CLOCK = IfCondition(LaunchConfiguration('clock'))


def call_player(service, kind, then=None):
    """Waits until the player offers the service."""
    name, kind = f'/rosbag2_player/{service}', f'rosbag2_interfaces/srv/{kind}'
    return ExecuteProcess(cmd=['ros2', 'service', 'call', name, kind], on_exit=then)


def resume_soon(event, context):
    if context.is_shutdown:
        return None
    return TimerAction(period=DISCOVERY_TIME, actions=[call_player('resume', 'Resume')])


def check_clock(context):
    """Before the node starts, which an error would otherwise orphan."""
    CLOCK.evaluate(context)


def player(context):
    # Not --delay: the clock runs on during that and then jumps back, which would be a reset.
    command = ['ros2', 'bag', 'play', LaunchConfiguration('bag'), '--start-paused']
    command += ['--rate', LaunchConfiguration('speed')]
    if CLOCK.evaluate(context):
        command += ['--clock', '100']
    return [
        ExecuteProcess(cmd=command, output='screen', on_exit=Shutdown()),
        call_player('is_paused', 'IsPaused', then=resume_soon),
    ]


def generate_launch_description():
    return scope['scoped'](
        [
            scope['required']('bag', description='Path of a ROS 2 bag.'),
            scope['required']('config', description='Path of the parameter file.'),
            DeclareLaunchArgument('speed', default_value='1.0', description='Playback speed.'),
            DeclareLaunchArgument(
                'clock', default_value='true', description='false if the bag has its own /clock.'
            ),
            OpaqueFunction(function=check_clock),
            IncludeLaunchDescription(
                [FindPackageShare('ci_fusion_ros'), '/launch/fusion.launch.py'],
                launch_arguments=[
                    ('config', LaunchConfiguration('config')),
                    ('use_sim_time', 'true'),
                ],
            ),
            OpaqueFunction(function=player),
        ]
    )
