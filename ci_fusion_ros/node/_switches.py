"""The services that switch a source off and on. They set its parameter `enabled`."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from rclpy.parameter import Parameter
from std_srvs.srv import SetBool


def offer_switches(node: Any, sources: Iterable[str]) -> None:
    for name in sources:
        if re.fullmatch(r'(?!.*__)[A-Za-z_][A-Za-z0-9_]{0,99}', name):
            node.create_service(SetBool, f'~/sources/{name}/enable', partial(_switch, node, name))
        else:
            node.get_logger().info(
                f"the source '{name}' has no service `enable`, as ROS refuses that name; set its "
                'parameter `enabled`, or rename it'
            )


def _switch(node: Any, name: str, request: Any, response: Any) -> Any:
    (result,) = node.set_parameters([Parameter(f'sources.{name}.enabled', value=request.data)])
    response.success = result.successful
    response.message = result.reason or f'{name} is {"on" if request.data else "off"}'
    return response
