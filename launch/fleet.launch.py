"""N robots, /robot1 to /robotN, each with a fusion node and a sighting node."""

from pathlib import Path
from runpy import run_path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

scope = run_path(str(Path(__file__).with_name('scope.py')))


def robots(context):
    size = LaunchConfiguration('robots').perform(context)
    if not size.isdigit() or int(size) < 1:
        raise ValueError(f'robots is {size!r}; give a whole number from 1')
    names = [f'robot{number}' for number in range(1, int(size) + 1)]
    config = LaunchConfiguration('config')
    clock = {'use_sim_time': IfCondition(LaunchConfiguration('use_sim_time')).evaluate(context)}
    simulate = IfCondition(LaunchConfiguration('simulate')).evaluate(context)
    nodes = []
    for number, name in enumerate(names, 1):
        common = {'package': 'ci_fusion_ros', 'namespace': name, 'output': 'screen'}
        others = ' '.join(other for other in names if other != name)
        nodes += [
            Node(
                executable='fusion_node',
                parameters=[{'config': ParameterValue(config, value_type=str)}, clock],
                **common,
            ),
            Node(
                executable='sighting_node', parameters=[config, {'robots': others}, clock], **common
            ),
        ]
        if simulate:
            arguments = ['simulate', '--fleet', str(number), size]
            nodes.append(Node(executable='ci-fusion', arguments=arguments, **common))
    return nodes


def generate_launch_description():
    config = [FindPackageShare('ci_fusion_ros'), '/config/fleet.yaml']
    return scope['scoped'](
        [
            DeclareLaunchArgument('robots', default_value='3', description='How many.'),
            DeclareLaunchArgument('config', default_value=config, description='For all of them.'),
            DeclareLaunchArgument(
                'simulate', default_value='false', description='Add synthetic robots.'
            ),
            DeclareLaunchArgument(
                'use_sim_time', default_value='false', description='Follow /clock.'
            ),
            OpaqueFunction(function=robots),
        ]
    )
