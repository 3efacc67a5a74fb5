"""A synthetic robot with correlated localizers, and the fusion node. Add rviz:=true to watch."""

from pathlib import Path
from runpy import run_path

from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

scope = run_path(str(Path(__file__).with_name('scope.py')))


def robot(context):
    return [
        Node(
            package='ci_fusion_ros',
            executable='ci-fusion',
            namespace=scope['unpushed_namespace'](context),
            arguments=['simulate'],
            output='screen',
        )
    ]


def generate_launch_description():
    share = FindPackageShare('ci_fusion_ros')
    return scope['scoped'](
        [
            IncludeLaunchDescription(
                [share, '/launch/fusion.launch.py'],
                launch_arguments=[('config', [share, '/config/demo.yaml'])],
            ),
            OpaqueFunction(function=robot),
        ]
    )
