"""Which topics of a bag carry a robot's transforms."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ..adapters import TF_TYPE
from ._records import Topic


def transform_topics(
    topics: Mapping[str, Topic], node: str | None = None, inputs: Iterable[str] = ()
) -> dict[str, bool]:
    """The robot's `tf` and `tf_static`, where the bag has them, and whether each is static.

    Nav2 gives each robot of a fleet a pair of its own, such as /robot1/tf. Each is looked for in
    the namespace of `node`, a full name, and then in those around it. A node without a namespace
    tries last the namespaces that hold most of its `inputs`, which are full topic names.
    """
    namespaces = list(_namespaces_around(node or ''))
    if namespaces == ['']:
        inputs = list(inputs)
        shares = Counter(each for topic in inputs for each in _namespaces_around(topic))
        namespaces += [each for each, count in shares.items() if 2 * count > len(inputs)]
    found = {}
    for name, is_static in (('tf', False), ('tf_static', True)):
        candidates = (topics.get(f'{namespace}/{name}') for namespace in namespaces)
        if topic := next(filter(holds_transforms, candidates), None):
            found[topic.name] = is_static
    return found


def holds_transforms(topic: Topic | None) -> bool:
    return topic is not None and topic.type == TF_TYPE and topic.count > 0 and not topic.problem


def _namespaces_around(name: str) -> Iterator[str]:
    """'/a/b/c' lies in '/a/b', '/a' and ''."""
    name = '/' + name.lstrip('/')
    while name:
        name = name.rpartition('/')[0]
        yield name
