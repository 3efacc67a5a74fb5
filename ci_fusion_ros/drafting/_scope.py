"""Which topics of a bag belong to the robot that is to be drafted."""

from collections.abc import Mapping, Sequence

from ..bag import Topic, transform_topics
from ..config import names, printable, suggestion
from ..core import FusionError
from ._survey import Survey


def survey_for(topics: Mapping[str, Topic], node: str | None, exclude: Sequence[str]) -> Survey:
    """An empty survey of the robot in `node`'s namespace, or else of the first in the bag."""
    types = {name: topic.type for name, topic in topics.items()}
    trees = sorted(name for name, kind in types.items() if kind == names.TF_TYPE)
    robots = sorted(
        {name.rpartition('/')[0] for name in trees if name.endswith(('/tf', '/tf_static'))}
    )
    if not node and robots and '' not in robots:
        node = f'{robots[0]}/fusion_node'
    found = {is_static: name for name, is_static in transform_topics(topics, node).items()}
    survey = Survey(types, found.get(False, ''), found.get(True, ''))
    survey.node = node

    own = '/' + (node or '').lstrip('/')
    for name in trees:
        if name not in found.values() and topics[name].count:
            survey.excluded[name] = "it is not the robot's transform tree"
    others = _other_namespaces(own, robots, types)
    for name, kind in types.items():
        if (kind in names.FIELDS_OF_TYPE or name in survey.ranges) and name.startswith(others):
            survey.excluded[name] = 'it belongs to another robot; --node chooses the robot'
    survey.excluded |= {
        name: topics[name].problem or '' for name in survey.ranges if topics[name].problem
    }
    for given in exclude:
        if (name := '/' + given.lstrip('/')) not in types:
            hint = suggestion(name, list(types))
            raise FusionError(printable(f'--exclude: the bag has no topic {name}; {hint}'))
        survey.excluded[name] = 'it was excluded on the command line'
    return survey


def _other_namespaces(node: str, robots: list[str], types: Mapping[str, str]) -> tuple[str, ...]:
    """Those with a transform tree of their own, and those that repeat the topics of the node's."""
    own = node.rpartition('/')[0] + '/'
    if own == '/':
        return ()
    ends = [name[len(own) - 1 :] for name in types if name.startswith(own)]
    twins = [name.removesuffix(end) for name in types for end in ends if name.endswith(end)]
    others = {f'{each}/' for each in robots + twins}
    return tuple(each for each in others if not (own.startswith(each) or each.startswith(own)))
