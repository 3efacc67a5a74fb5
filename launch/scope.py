"""What lets the launch files be included by others: a scope for their arguments, and namespaces.

`launch` keeps all arguments in one table. Unless a file guards against it, its defaults hide those
of its includer, and the includer's own `config` or `name` is taken for the file's.
"""

import inspect

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.conditions import IfCondition
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from launch import LaunchDescription

#: These mean the same in every ROS launch file, so they are inherited.
INHERITED = {'namespace', 'use_sim_time'}


def scoped(actions):
    """A launch description whose arguments do not mix with those of its includer."""
    # For an argument without a default there is no other value than the includer's.
    needed = {each.name for each in _arguments(actions) if each.default_value is None}
    guard = OpaqueFunction(function=_hide_foreign, args=[INHERITED | needed])
    return LaunchDescription([GroupAction([guard, *actions])])


def required(name, **options):
    """An argument without a default, which an includer may declare in place of passing it.

    Unless the declaration has a condition, `launch` refuses an include that does not pass it.
    """
    return DeclareLaunchArgument(name, condition=IfCondition('true'), **options)


def _arguments(entities):
    return [each for each in entities if isinstance(each, DeclareLaunchArgument)]


def _hide_foreign(context, inherited):
    """Unsets each argument that an includer has declared for itself and not passed on."""
    declared, foreign = set(), set()
    for entity in _enclosing_entities():
        if isinstance(entity, LaunchDescription):
            declared |= {each.name for each in _arguments(entity.entities)}
        elif isinstance(entity, IncludeLaunchDescription):
            declared -= {_text(context, name) for name, _ in entity.launch_arguments}
            foreign = set(declared)
    for name in foreign - inherited:
        context.launch_configurations.pop(name, None)


def _enclosing_entities():
    """From the outermost inwards. Only the stack of launch's recursive visit knows them."""
    visits = (each for each in inspect.stack(0) if each.function.startswith('visit_all_entities'))
    return [each.frame.f_locals.get('entity') for each in visits][::-1]


def _text(context, name):
    return perform_substitutions(context, normalize_to_list_of_substitutions(name))


def is_pushed(context):
    """Whether the includer has pushed `namespace` already, as Nav2's bringup does."""
    namespace = context.launch_configurations.get('namespace', '').strip('/')
    pushed = context.launch_configurations.get('ros_namespace') or ''
    return bool(namespace) and f'/{namespace}/' in f'{pushed}/'


def unpushed_namespace(context):
    """The namespace to give to a `Node`, which adds it to the pushed one."""
    return '' if is_pushed(context) else context.launch_configurations.get('namespace', '')
