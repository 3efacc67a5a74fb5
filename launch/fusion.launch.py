"""The fusion node. The other launch files include this one."""

from pathlib import Path
from runpy import run_path

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

scope = run_path(str(Path(__file__).with_name('scope.py')))


def flag(context, name):
    """True or False, or None for an argument that was left empty."""
    value = LaunchConfiguration(name)
    return IfCondition(value).evaluate(context) if value.perform(context) else None


def nodes(context):
    """Every argument is checked before a node starts: an error after that would orphan it."""
    use_sim_time, namespaced_tf = flag(context, 'use_sim_time'), flag(context, 'namespaced_tf')
    clock = {} if use_sim_time is None else {'use_sim_time': use_sim_time}
    if namespaced_tf is None:
        namespaced_tf = scope['is_pushed'](context)
    placement = {
        'namespace': scope['unpushed_namespace'](context),
        'remappings': [('/tf', 'tf'), ('/tf_static', 'tf_static')] if namespaced_tf else [],
    }
    fusion = Node(
        package='ci_fusion_ros',
        executable='fusion_node',
        name=LaunchConfiguration('name'),
        parameters=[
            {'config': ParameterValue(LaunchConfiguration('config'), value_type=str), **clock}
        ],
        ros_arguments=['--log-level', LaunchConfiguration('log_level')],
        output='screen',
        **placement,
    )
    return [fusion, *rviz(clock, placement)] if flag(context, 'rviz') else [fusion]


def rviz(clock, placement):
    try:
        get_package_prefix('rviz2')
    except PackageNotFoundError:
        get_logger('ci_fusion_ros').error(
            'rviz2 is not installed, so the node runs without it; '
            'install ros-$ROS_DISTRO-rviz2, or leave out rviz:=true'
        )
        return []
    layout = PathJoinSubstitution([FindPackageShare('ci_fusion_ros'), 'config', 'fusion.rviz'])
    return [
        Node(
            package='rviz2',
            executable='rviz2',
            arguments=['-d', layout],
            parameters=[clock] if clock else None,
            **placement,
        )
    ]


def generate_launch_description():
    return scope['scoped'](
        [
            scope['required']('config', description='Path of the parameter file.'),
            DeclareLaunchArgument(
                'namespace', default_value='', description="The node's namespace."
            ),
            DeclareLaunchArgument(
                'namespaced_tf',
                default_value='',
                description="true: tf and tf_static in the node's namespace, as Nav2 has them. "
                'Empty: true if the includer has pushed `namespace`.',
            ),
            DeclareLaunchArgument(
                'name', default_value='fusion_node', description="The node's name."
            ),
            DeclareLaunchArgument(
                'use_sim_time',
                default_value='',
                description='true or false; empty: as in the file.',
            ),
            DeclareLaunchArgument(
                'log_level',
                default_value='info',
                choices=['debug', 'info', 'warn', 'error', 'fatal'],
                description='The least severity that is logged.',
            ),
            DeclareLaunchArgument('rviz', default_value='false', description='Also start rviz.'),
            OpaqueFunction(function=nodes),
        ]
    )
