"""Our side of the bond by which Nav2's lifecycle manager watches its nodes."""

import uuid
from typing import Any

from ._interfaces import blank, message_class

BOND_TYPE = 'bond/msg/Status'
#: Seconds of silence after which Nav2's nodes give a bond up. The manager decides by its own.
_TIMEOUT = 4.0
_DEPTH = 5


class Bond:
    """The manager needs heartbeats on `bond` under the node's name, and no answer to its own."""

    def __init__(self, node: Any, period: float) -> None:
        self._node = node
        self._publisher = node.create_publisher(message_class(BOND_TYPE), 'bond', _DEPTH)
        self._status = status = blank(BOND_TYPE)
        status.id, status.heartbeat_period, status.heartbeat_timeout = (
            node.get_name(),
            period,
            _TIMEOUT,
        )

    def beat(self, active: bool) -> None:
        """Each activation forms a new bond, and each deactivation breaks it."""
        status = self._status
        if active and not status.active:
            status.instance_id = str(uuid.uuid4())
        if active or status.active:
            status.active, status.header.stamp = active, self._node.get_clock().now().to_msg()
            self._publisher.publish(status)

    def close(self) -> None:
        self.beat(active=False)
        self._node.destroy_publisher(self._publisher)
