"""The fusion node. The other launch files include this one."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def fusion_node(context):
    parameters = {'config': ParameterValue(LaunchConfiguration('config'), value_type=str)}
    # Left empty, the file's own setting holds.
    if LaunchConfiguration('use_sim_time').perform(context):
        parameters['use_sim_time'] = IfCondition(LaunchConfiguration('use_sim_time')).evaluate(
            context
        )
    return [
        Node(
            package='ci_fusion_ros',
            executable='fusion_node',
            name=LaunchConfiguration('name'),
            namespace=LaunchConfiguration('namespace'),
            parameters=[parameters],
            ros_arguments=['--log-level', LaunchConfiguration('log_level')],
            output='screen',
        )
    ]


def generate_launch_description():
    layout = PathJoinSubstitution([FindPackageShare('ci_fusion_ros'), 'config', 'fusion.rviz'])
    return LaunchDescription(
        [
            DeclareLaunchArgument('config', description='Path of the parameter file.'),
            DeclareLaunchArgument(
                'namespace', default_value='', description="The node's namespace."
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
            OpaqueFunction(function=fusion_node),
            Node(
                package='rviz2',
                executable='rviz2',
                namespace=LaunchConfiguration('namespace'),
                arguments=['-d', layout],
                condition=IfCondition(LaunchConfiguration('rviz')),
            ),
        ]
    )
