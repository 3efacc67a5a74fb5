"""A synthetic robot with correlated localizers, and the fusion node. Add rviz:=true to watch."""

from launch.actions import IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    share = FindPackageShare('ci_fusion_ros')
    return LaunchDescription(
        [
            IncludeLaunchDescription(
                [share, '/launch/fusion.launch.py'],
                launch_arguments=[('config', [share, '/config/demo.yaml'])],
            ),
            Node(
                package='ci_fusion_ros',
                executable='ci-fusion',
                namespace=LaunchConfiguration('namespace'),
                arguments=['simulate'],
                output='screen',
            ),
        ]
    )
