"""robot_localization's `set_pose`, `enable`, `reset` and `toggle`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ._interfaces import message_class

_EMPTY = 'std_srvs/srv/Empty'


def offer_filter_services(
    node: Any,
    *,
    set_pose: Callable[[Any], None],
    enable: Callable[[], None],
    reset: Callable[[], None],
    toggle: Callable[[bool], bool],
) -> None:
    """They last as long as the node, since `enable` is called before it is configured."""

    def answer_toggle(request: Any, response: Any) -> None:
        response.status = toggle(request.on)

    services: dict[str, tuple[str, Callable[[Any, Any], None]]] = {
        'set_pose': ('robot_localization/srv/SetPose', lambda request, _: set_pose(request.pose)),
        'enable': (_EMPTY, lambda *_: enable()),
        'reset': (_EMPTY, lambda *_: reset()),
        'toggle': ('robot_localization/srv/ToggleFilterProcessing', answer_toggle),
    }
    for name, (type_name, handle) in services.items():
        if kind := message_class(type_name):
            node.create_service(kind, name, partial(_reply, handle))
        else:
            node.get_logger().warning(
                f'the service {name} is not offered: it needs {type_name}; install '
                'robot_localization if a client calls it'
            )


def _reply(handle: Callable[[Any, Any], None], request: Any, response: Any) -> Any:
    handle(request, response)
    return response
