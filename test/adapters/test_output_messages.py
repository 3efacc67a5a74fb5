import numpy as np
import pytest

from ci_fusion_ros.adapters import OutputMessages
from support.messages import FIX, blank, make, stamp_of
from support.rig import Rig


def published(rig, output):
    return dict(OutputMessages(rig.pipeline, 'me', blank, np.array).of(output))


@pytest.mark.parametrize(
    ('settings', 'lead'),
    [
        ({'rate': 20.0}, 0.2),
        ({'rate': 2.0}, 1.1),
        ({'rate': 0.0}, 1.0),
        ({'transform_time_offset': 0.0}, 0.0),
        ({'odom_frame': 'map'}, 0.0),
        ({'odom_frame': 'map', 'transform_time_offset': 0.05}, 0.05),
    ],
)
def test_a_correction_of_odometry_is_dated_ahead_and_a_pose_is_not(settings, lead):
    rig = Rig('a', publish_tf=True, **settings).transform(make.transform(0, 'odom', 'base_link'))
    output = rig.send('a', make.pose(1)).at(1)
    (transform,) = published(rig, output)['/tf'].transforms
    assert stamp_of(transform) - output.stamp == round(lead * 1e9)
    assert rig.pipeline.engine.config.transform_time_offset == pytest.approx(lead)


def test_a_planar_fix_needs_a_datum_and_says_that_its_height_is_unknown():
    rig = Rig({'a': {}, 'gnss': {'type': FIX}}, publish_fix=True)
    assert 'fused/fix' not in published(rig, rig.send('a', make.pose(1)).at(1))
    rig = Rig('a', publish_fix=True, datum=[0.0, 30.0, 0.0])
    output = rig.send('a', make.pose(1, (0, 11_057.43), cov=4.0)).at(1)
    fix = published(rig, output)['fused/fix']
    assert (fix.latitude, fix.longitude) == pytest.approx((0.1, 30.0), abs=1e-6)
    assert fix.position_covariance == pytest.approx(np.diag([4, 4, 1e6]).ravel(), abs=1e-4)
