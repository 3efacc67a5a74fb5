"""The configuration as ROS parameters."""

from array import array
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from ..config import Config, ConfigError, build_config, read_parameters, walk
from ._executor import parameter_overrides

_CONFIG_DOC = "Path of a parameter file, read at start by the package's own, forgiving, reader."


class Parameters:
    """Declares every parameter, and hands each valid change to `on_change`."""

    def __init__(self, node: Any, on_change: Callable[[Config], None]) -> None:
        self._on_change = on_change
        given = {name: _plain(each) for name, each in parameter_overrides(node).items()}
        given = {name: value for name, value in given.items() if value is not None}
        path, name = str(given.pop('config', '')), node.get_fully_qualified_name()
        if path:
            file = read_parameters(path, name)
            self._values, self.config = file.values | given, file.build(given, needs_topics=True)
        elif not any(key.partition('.')[0] in ('state', 'sources') for key in given):
            raise ConfigError(
                f'no sources: no parameters reached the node {name}. Give it -p config:=FILE or '
                "--params-file FILE, and make that file's top key /** or the node's name"
            )
        else:
            self._values, self.config = given, build_config(given, needs_topics=True)

        if self.config.use_sim_time:
            node.set_parameters([Parameter('use_sim_time', value=True)])
        _declare(node, 'config', path, _CONFIG_DOC, live=False)
        self._live = set()
        for key, declaration, value in walk(self.config):
            doc, live = declaration.metadata['doc'], declaration.metadata['live']
            if node.has_parameter(key):
                node.set_descriptor(key, _descriptor(doc, live=True))
            else:
                _declare(node, key, _as_ros_value(value), doc, live)
            if live:
                self._live.add(key)
        node.add_on_set_parameters_callback(self._change)

    def _change(self, parameters: list[Any]) -> Any:
        changes = {each.name: _plain(each) for each in parameters if each.name in self._live}
        if changes:
            # Deleting a parameter restores its default.
            values = {
                k: value for k, value in (self._values | changes).items() if value is not None
            }
            try:
                config = build_config(values)
            except ConfigError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._values, self.config = values, config
            self._on_change(config)
        return SetParametersResult(successful=True)


def _plain(parameter: Any) -> Any:
    return list(parameter.value) if isinstance(parameter.value, array) else parameter.value


def _descriptor(doc: str, *, live: bool) -> Any:
    # Dynamic typing lets `ros2 param set ... gate 3` work as well as 3.0.
    return ParameterDescriptor(description=doc, read_only=not live, dynamic_typing=True)


def _declare(node: Any, name: str, value: Any, doc: str, live: bool) -> None:
    node.declare_parameter(name, value, _descriptor(doc, live=live), ignore_override=True)


def _as_ros_value(value: Any) -> Any:
    """ROS has no nested lists, and cannot read back an empty one."""
    if not isinstance(value, tuple):
        return '' if value is None else value
    if not value or isinstance(value[0], str):
        return ' '.join(value)
    if isinstance(value[0], tuple):
        return '; '.join(' '.join(map(repr, row)) for row in value)
    return list(value)
