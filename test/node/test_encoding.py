"""Poses that we serialise by replacing numbers, against messages filled field by field."""

import numpy as np
import pytest

pytest.importorskip('ci_fusion_ros.msg', reason='needs ROS 2; run the tests with scripts/with-ros')

from rclpy.serialization import deserialize_message

from ci_fusion_ros.adapters._pose_and_twist import fill
from ci_fusion_ros.config import ODOMETRY_TYPE, POSE_TYPE
from ci_fusion_ros.node._encoding import pose_encoder
from ci_fusion_ros.node._interfaces import blank


def with_frames(kind, frame, child):
    message = blank(kind)
    message.header.frame_id = frame
    if kind == ODOMETRY_TYPE:
        message.child_frame_id = child
    return message


@pytest.mark.parametrize('kind', [ODOMETRY_TYPE, POSE_TYPE])
def test_rclpy_reads_every_field_back_at_any_alignment(kind):
    random = np.random.default_rng(0)
    for length in range(81):
        frames = 'é' + 'w' * (length // 9), 'b' * (length % 9)
        encode = pose_encoder(with_frames(kind, *frames))
        stamp, numbers = int(random.integers(2**31 * 10**9)), random.normal(size=85)
        expected = fill(with_frames(kind, *frames), stamp, numbers)
        assert deserialize_message(encode(stamp, numbers), type(expected)) == expected
