"""The fusion node: its lifecycle, parameters and services."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from ..adapters import TF_TYPE
from ..config import Config, ConfigError
from ._executor import RCLError, lifecycle_state
from ._filter_services import offer_filter_services
from ._interfaces import message_class
from ._navsat_services import NAVSAT_SERVICES
from ._parameters import Parameters
from ._session import Session
from ._switches import offer_switches


class FusionNode(LifecycleNode):
    """Takes the keyword arguments of an rclpy node. A bad configuration raises ConfigError."""

    def __init__(self, node_name: str = 'fusion_node', **options: Any) -> None:
        super().__init__(node_name, **options)
        self._session: Session | None = None
        #: What `set_pose` and `toggle` have asked for while there was no session.
        self._start_pose: Any = None
        self._is_paused = False
        try:
            self._settings = Parameters(self, self._reconfigure)
            config = self._settings.config
            _check_types_are_built(config)
        except ConfigError:
            self.destroy_node()
            raise
        self.create_service(Trigger, '~/reset', self._reset)
        offer_switches(self, config.sources)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self._change_state, service.callback)
        if config.filter_services:
            offer_filter_services(
                self,
                set_pose=self._set_pose,
                enable=self._enable,
                reset=self._forget,
                toggle=self._toggle,
            )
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
        self._session.pause.set(self._is_paused)
        if self._start_pose is not None:
            self._set_pose(self._start_pose)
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

    def destroy_node(self) -> Any:
        self.on_cleanup(None)
        return super().destroy_node()

    def _reconfigure(self, config: Config) -> None:
        if self._session is not None:
            self._session.pause.reconfigure(config)

    def _reset(self, request: Any, response: Any) -> Any:
        response.success = self._session is not None
        response.message = 'reset' if response.success else 'the node is not configured'
        self._forget()
        return response

    def _change_state(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Before Kilted, rclpy raises in place of replying, and Nav2's manager waits for ever."""
        try:
            response = change(request, response)
        except RCLError:
            response.success = False
        if not response.success:
            asked, autostart = request.transition, self._settings.config.autostart
            self.get_logger().error(
                f'the lifecycle transition {asked.label or asked.id} has failed, and the node is '
                f'{lifecycle_state(self)}'
                + ('; under a lifecycle manager, set autostart: false' if autostart else '')
            )
        return response

    def _forget(self) -> None:
        self._start_pose = None
        if self._session is not None:
            self._session.reset()

    def _set_pose(self, message: Any) -> None:
        self._start_pose = None if self._session else message
        if self._session is not None:
            self._session.intake.collect()
            self._session.start_from(message)

    def _enable(self) -> None:
        if lifecycle_state(self) == 'unconfigured':
            self.trigger_configure()
        if lifecycle_state(self) == 'inactive':
            self.trigger_activate()

    def _toggle(self, on: bool) -> bool:
        is_change, self._is_paused = on == self._is_paused, not on
        if self._session is not None:
            self._session.intake.collect()
            self._session.pause.set(not on)
        return is_change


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
