"""The fusion node with one of the worked configurations, as in `example:=nav2`."""

from pathlib import Path
from runpy import run_path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import FindPackageShare

scope = run_path(str(Path(__file__).with_name('scope.py')))


def generate_launch_description():
    share = FindPackageShare('ci_fusion_ros')
    config = [share, '/config/', LaunchConfiguration('example'), '.yaml']
    # The fleet's file needs the other nodes of fleet.launch.py.
    examples = {path.stem for path in Path(__file__).parents[1].glob('config/*.yaml')} - {'fleet'}
    return scope['scoped'](
        [
            scope['required'](
                'example',
                choices=sorted(examples),
                description='A file in config/.',
            ),
            DeclareLaunchArgument('config', default_value=config, description='Your copy of it.'),
            IncludeLaunchDescription(
                [share, '/launch/fusion.launch.py'],
                launch_arguments=[('config', LaunchConfiguration('config'))],
            ),
        ]
    )
