"""What a configuration of the inertial model may say."""

import pytest

from ci_fusion_ros.config import ConfigError, is_world_level
from support.world.trial import shipped


@pytest.mark.parametrize(
    ('overrides', 'key'),
    [
        ({'mode': 'snapshot'}, 'mode'),
        ({'state': 'x y z roll pitch yaw'}, 'state'),
        ({'state': 'x y z roll pitch yaw vx vy vz vyaw'}, 'state'),
        ({'state': 'x y z roll pitch yaw vx vy vz load'}, 'process_noise'),
        ({'motion.imu_topic': 'imu'}, 'motion.imu_topic'),
        ({'motion.type': 'TwistWithCovarianceStamped'}, 'motion.type'),
        ({'motion.variance': 0.1}, 'motion.variance'),
        ({'motion.gyroscope_scale': 0.0}, 'motion.gyroscope_scale'),
        ({'motion.model': 'odometry', 'motion.gravity_removed': True}, 'motion.gravity_removed'),
    ],
)
def test_a_mistake_is_named_by_its_key(overrides, key):
    with pytest.raises(ConfigError, match=f'(^| ){key}: '):
        shipped('drone', **overrides)


def test_the_world_is_level_if_a_source_says_so():
    assert is_world_level(shipped('drone'))
    assert not is_world_level(shipped('drone', **{'motion.gravity_direction': 'estimate'}))
    indoors = {'sources.gnss.type': 'PoseWithCovarianceStamped'}
    assert not is_world_level(shipped('drone', **indoors))
    assert is_world_level(shipped('drone', **indoors, **{'sources.visual.fields': 'x y z'}))
