import pytest

from ci_fusion_ros.bag import Topic, transform_topics


@pytest.mark.parametrize(
    ('recorded', 'node', 'inputs', 'expected'),
    [
        ('/tf /tf_static', '/a/node', '', '/tf /tf_static'),
        ('/tf /a/tf /a/tf_static /b/tf', '/a/node', '', '/a/tf /a/tf_static'),
        ('/tf /a/tf_static', 'a/localization/node', '', '/tf /a/tf_static'),
        ('/tf /a/tf', None, '/a/odom', '/tf'),
        ('/a/tf /b/tf', '/node', '/b/odom /b/gps/fix /truth', '/b/tf'),
        ('/a/tf /b/tf', None, '/a/odom /b/odom', ''),
        ('/a/tf', '/b/node', '/a/fused/estimate', ''),
    ],
)
def test_each_robot_gets_its_own(recorded, node, inputs, expected):
    topics = {name: Topic(name, 'tf2_msgs/msg/TFMessage', 1) for name in recorded.split()}
    found = transform_topics(topics, node, inputs.split())
    assert found == {name: name.endswith('static') for name in expected.split()}


def test_an_empty_or_foreign_topic_hides_nothing():
    topics = [
        Topic('/a/b/tf', 'std_msgs/msg/String', 1),
        Topic('/a/tf', 'tf2_msgs/msg/TFMessage', 0),
        Topic('/tf', 'tf2_msgs/msg/TFMessage', 1),
    ]
    assert transform_topics({each.name: each for each in topics}, '/a/b/node') == {'/tf': False}
