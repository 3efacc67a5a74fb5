"""Why a topic is silent, as far as the ROS graph tells."""

from difflib import get_close_matches
from typing import Any

from rclpy.qos import QoSCompatibility, qos_check_compatible

#: The likeness, from 0 to 1, from which a topic of another type is offered as what was meant.
_ALIKE = 0.8


def explain_silence(node: Any, subscription: Any, type_name: str) -> str:
    """The cause and its remedy, or nothing if a publisher is connected."""
    topic = subscription.topic_name
    publishers = node.get_publishers_info_by_topic(topic)
    if not publishers:
        return _suggest_topic(node, topic, type_name)
    matching = [each for each in publishers if each.topic_type == type_name]
    if not matching:
        types = ' and '.join(sorted({each.topic_type for each in publishers}))
        return f'{topic} carries {types}, not {type_name}; correct `type`'
    for publisher in matching:
        verdict, _ = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
        if verdict != QoSCompatibility.ERROR:
            return ''
    return f'the QoS of {matching[0].node_name} does not match ours; set `qos: auto`'


def _suggest_topic(node: Any, topic: str, type_name: str) -> str:
    published = node.get_publisher_names_and_types_by_node(node.get_name(), node.get_namespace())
    own = {name for name, _ in published}
    others = {
        name: types
        for name, types in node.get_topic_names_and_types()
        if name not in own and node.count_publishers(name)
    }
    same_type = [name for name, types in others.items() if type_name in types]
    for candidates, cutoff in ((same_type, _ALIKE), (list(others), _ALIKE), (same_type, 0.0)):
        for name in get_close_matches(topic, candidates, 1, cutoff):
            nearest = f'{name} ({", ".join(others[name])})'
            return f'nobody publishes {topic}, and the nearest topic is {nearest}; check `topic`'
    return f'nobody publishes {topic}; start its node, or check `topic` and ROS_DOMAIN_ID'
