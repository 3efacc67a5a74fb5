"""Plays a bag into the live node, on the bag's clock, and ends with the bag."""

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def player(context):
    # The delay lets the node start and discover the player.
    command = ['ros2', 'bag', 'play', LaunchConfiguration('bag'), '--delay', '3']
    command += ['--rate', LaunchConfiguration('speed')]
    if IfCondition(LaunchConfiguration('clock')).evaluate(context):
        command += ['--clock', '100']
    return [ExecuteProcess(cmd=command, output='screen', on_exit=Shutdown())]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument('bag', description='Path of a ROS 2 bag.'),
            DeclareLaunchArgument('config', description='Path of the parameter file.'),
            DeclareLaunchArgument('speed', default_value='1.0', description='Playback speed.'),
            DeclareLaunchArgument(
                'clock', default_value='true', description='false if the bag has its own /clock.'
            ),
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
