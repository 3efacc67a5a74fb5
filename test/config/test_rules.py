import pytest
from hypothesis import given
from hypothesis import strategies as st

from ci_fusion_ros.adapters import Pipeline
from ci_fusion_ros.config import ConfigError, build_config
from ci_fusion_ros.config._schema import walk
from support.rig import SPATIAL, WHEELS, parameters

_ON_TF = {'topic': '/tf', 'type': 'TFMessage', 'variance': 0.01}


@pytest.mark.parametrize(
    ('changes', 'key', 'remedy'),
    [
        ({'state': 'x x'}, 'state', 'remove one'),
        ({'state': True}, 'state', 'quote it'),
        ({'state': 'x roll'}, 'state', 'yaw alone'),
        ({'mode': 'recursiv'}, 'mode', "did you mean 'recursive'"),
        ({'process_noise': []}, 'process_noise', 'zeros allowed'),
        ({'process_noise': [1, 2]}, 'process_noise', 'one for each of x y yaw'),
        ({'process_noise': -1}, 'process_noise', 'at least 0'),
        ({'cost': 'volume'}, 'cost', 'package.module:function'),
        ({'cost': 'no.such:thing'}, 'cost', 'PYTHONPATH'),
        ({'cost': 'numpy:diag'}, 'cost', 'one number'),
        ({'cost_weights': [1, 1, 1]}, 'cost_weights', 'cost: trace'),
        ({'sources': {}}, 'sources', 'add one'),
        ({'sources.a.type': 'Pose2D'}, 'sources.a.type', 'nav_msgs/msg/Odometry'),
        ({'sources.a.topic': 'a b'}, 'sources.a.topic', 'letters'),
        ({'sources.a.fields': 'vx'}, 'sources.a.fields', "has no 'vx'"),
        ({'sources.a.fields': 'z'}, 'sources.a.fields', 'not in the state'),
        ({'sources.a.h': '1 0 0'}, 'sources.a.fields', 'rows of h'),
        ({'sources.a.fields': 'x', 'sources.a.h': '1 0'}, 'sources.a.h', '3 columns'),
        ({'sources.a.fields': 'x', 'sources.a.h': '0 0 0'}, 'sources.a.h', 'zeros'),
        ({'sources.a.variance': 0}, 'sources.a.variance', 'above 0'),
        ({'sources.a.variance': [1, 1]}, 'sources.a.variance', 'one for each'),
        ({'sources.a.independent': 2}, 'sources.a.independent', 'at most 1'),
        ({'sources.a.differential': True}, 'sources.a.fields', 'no component'),
        ({'sources.a.type': 'PoseStamped'}, 'sources.a.variance', 'has no covariance'),
        ({'motion': WHEELS | {'type': 'TwistStamped'}}, 'motion.variance', 'has no covariance'),
        ({'sources.a.parent_frame': 'map'}, 'sources.a.parent_frame', 'TFMessage'),
        ({'sources': {'a': _ON_TF}, 'publish_tf': True}, 'sources.a', 'publish_tf: false'),
        ({'sources.a.yaw_offset': 1}, 'sources.a.yaw_offset', 'Imu only'),
        ({'sources.a.yaw_offset': 90}, 'sources.a.yaw_offset', 'too large'),
        ({'sources.a.drifting': True}, 'sources.a.drifting', 'increments'),
        ({'sources.a.rotation_noise': [1, 1]}, 'sources.a.rotation_noise', 'drifting'),
        ({'motion.topic': 'odom'}, 'motion.topic', 'model: odometry'),
        ({'motion': WHEELS, 'state': 'x y'}, 'state', 'x y yaw'),
        ({'motion': WHEELS | {'input': 'pose'}}, 'motion.type', 'Odometry'),
        (
            {'motion': WHEELS | {'fields': 'vx vyaw'}, 'state': SPATIAL, 'process_noise': []},
            'process_noise',
            'z roll pitch',
        ),
        ({'motion.model': 'linear'}, 'motion.a', 'matrix A'),
        ({'motion.model': 'constant_velocity'}, 'state', 'add vx'),
        ({'initial.mean': [0, 0, 0]}, 'initial', 'variance'),
        ({'datum': [100, 0, 0]}, 'datum', 'degrees'),
        ({'state': 'x y', 'publish_tf': True}, 'publish_tf', 'yaw'),
        ({'state': 'x yaw', 'publish_fix': True}, 'publish_fix', 'x and y'),
        ({'transforms.base_link.xyz': [0, 0, 1]}, 'transforms.base_link', 'own parent'),
    ],
)
def test_an_error_names_the_key_and_the_remedy(changes, key, remedy):
    with pytest.raises(ConfigError, match=remedy) as caught:
        build_config(parameters('a') | changes)
    assert caught.value.key == key
    assert str(caught.value).startswith(f'{key}: ')


_BASE = parameters('a', motion=WHEELS, transforms={'gps': {'xyz': [0, 0, 1]}})
_SCALARS = st.floats() | st.integers() | st.booleans() | st.none() | st.text(max_size=8)
_WORDS = st.sampled_from(['x', 'x y', 'vx', 'pose', 'linear', 'Imu', 'Estimate', '1 0 0', ';', ''])


@given(
    st.dictionaries(
        st.sampled_from([key for key, _, _ in walk(build_config(_BASE))]),
        st.recursive(_SCALARS | _WORDS, st.lists, max_leaves=6),
        max_size=3,
    )
)
def test_any_values_give_a_usable_configuration_or_our_error(changes):
    try:
        config = build_config(_BASE | changes)
    except ConfigError as error:
        assert error.key
    else:
        assert Pipeline(config).inputs
