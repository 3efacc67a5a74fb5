"""The fusion node: its lifecycle, parameters and services."""

from collections.abc import Iterable
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from ..adapters import TF_TYPE
from ..config import Config, ConfigError
from ._interfaces import message_class
from ._navsat_services import NAVSAT_SERVICES
from ._parameters import Parameters
from ._session import Session


class FusionNode(LifecycleNode):
    """Takes the keyword arguments of an rclpy node. A bad configuration raises ConfigError."""

    def __init__(self, node_name: str = 'fusion_node', **options: Any) -> None:
        super().__init__(node_name, **options)
        self._session: Session | None = None
        try:
            self._settings = Parameters(self, self._reconfigure)
            config = self._settings.config
            _check_types_are_built(config)
        except ConfigError:
            self.destroy_node()
            raise
        self.create_service(Trigger, '~/reset', self._reset)
        if config.autostart:
            # Outside the transition, which would swallow the reason for a failure.
            self._session = Session(self, config)
            self.trigger_configure()
            self.trigger_activate()

    @property
    def polled(self) -> Iterable[Any]:
        """The subscriptions that the node's timer drains, so that an executor need not."""
        return () if self._session is None else self._session.intake.polled

    def on_configure(self, state: Any) -> Any:
        self._session = self._session or Session(self, self._settings.config)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        assert self._session is not None
        self._session.set_active(True)
        config = self._settings.config
        self.get_logger().info(
            f'fusing {", ".join(config.sources) or "no source"} into {" ".join(config.state[:15])} '
            f'({config.mode} mode, {config.motion.model} motion)'
        )
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        assert self._session is not None
        self._session.set_active(False)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        if self._session is not None:
            self._session.close()
            self._session = None
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        return self.on_cleanup(state)

    def _reconfigure(self, config: Config) -> None:
        if self._session is not None:
            self._session.pipeline.reconfigure(config)

    def _reset(self, request: Any, response: Any) -> Any:
        response.success = self._session is not None
        response.message = 'reset' if response.success else 'the node is not configured'
        if self._session is not None:
            self._session.reset()
        return response


def _check_types_are_built(config: Config) -> None:
    needed = {f'sources.{name}.type': source.type for name, source in config.sources.items()}
    if config.motion.topic:
        needed['motion.type'] = config.motion.type
    if config.navsat_services:
        needed['navsat_services'] = NAVSAT_SERVICES['fromLL']
    if config.publish_tf:
        needed['publish_tf'] = TF_TYPE
    for key, type_name in needed.items():
        if message_class(type_name) is None:
            package = type_name.partition('/')[0]
            raise ConfigError(f'needs {type_name}; install or build {package}, and source it', key)
