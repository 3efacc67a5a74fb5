import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from ci_fusion_ros.core import FusionError
from ci_fusion_ros.evaluation._tum import read_tum
from support.evaluations import (
    add_estimate,
    add_result,
    estimate_message,
    findings,
    header,
    odometry_message,
    pose_message,
    recording_of,
    report_of,
    vector,
)

TUM = (
    '# timestamp tx ty tz qx qy qz qw\n'
    '1700000000.000000001 1.5 -2 0 0 0 0.6 0.8\n'
    '1700000000.1 2.5 -3 0 0 0 0 1\n'
)


def ci_errors(recording):
    return report_of(recording)['ci']['accuracy']['component_rmse']


def test_heading_is_interpolated_and_compared_the_short_way_round():
    recording = recording_of('x y yaw')
    recording.add_truth(pose_message(1, (4, 0, 0), (0, 0, -3.0)))
    recording.add_truth(pose_message(0, (0, 0, 0), (0, 0, 3.0)))
    add_result(recording, 0.25, [1.3, 0.4, -3.1])
    true_yaw = 3.0 + 0.25 * (math.tau - 6.0)
    expected = {'x': 0.3, 'y': 0.4, 'yaw': math.tau - 3.1 - true_yaw}
    assert ci_errors(recording) == pytest.approx(expected)


def test_orientation_errors_turn_about_the_fixed_axes_even_at_the_pole():
    recording, ends = recording_of('x y z roll pitch yaw'), [(0.3, 1.5, 2.0), (-0.4, 1.65, 2.2)]
    for seconds, rpy in enumerate(ends):
        recording.add_truth(pose_message(seconds, rpy=rpy))
    truth = Slerp([0, 1], Rotation.from_euler('xyz', ends))(0.4)
    rotation = (Rotation.from_rotvec([0.01, -0.02, 0.03]) * truth).as_matrix()
    add_result(recording, 0.4, np.zeros(6), rotation=rotation)
    errors = ci_errors(recording)
    assert [errors[name] for name in ('roll', 'pitch', 'yaw')] == pytest.approx([0.01, 0.02, 0.03])


def test_nothing_is_scored_in_a_gap_or_beyond_the_ends():
    recording = recording_of('level')
    for seconds in (1.0, 1.1, 1.2, 3.0, 3.1):
        recording.add_truth(estimate_message(seconds, level=0.0))
    for seconds, level in ((0.9, 99), (1.05, 1), (2.0, 99), (3.1, 1), (3.2, 99)):
        add_result(recording, seconds, [level])
    report = report_of(recording)
    assert report['ci']['accuracy']['component_rmse'] == {'level': 1.0}
    assert report['remarks'] == ['the truth covers only 2 of the 5 results']


@pytest.mark.parametrize(('speed', 'scored'), [(1.0, {'x': 0, 'vx': 0.5}), (0.0, {'x': 0})])
def test_a_twist_counts_unless_it_was_left_blank(speed, scored):
    recording = recording_of('x vx')
    for seconds in (0, 1):
        recording.add_truth(odometry_message(seconds, (seconds, 0, 0), speed=speed))
    add_result(recording, 0.5, [0.5, 1.5])
    assert ci_errors(recording) == pytest.approx(scored)


def test_axes_with_a_placeholder_variance_are_no_truth():
    recording, message = recording_of('x y'), odometry_message(0, (0, 0, 0))
    message.pose.covariance[7] = 1e6
    recording.add_truth(message)
    add_result(recording, 0, [1, 5])
    assert ci_errors(recording) == {'x': 1.0}


def test_a_truth_without_orientation_scores_nothing_that_needs_one():
    recording = recording_of('x y yaw')
    recording.add_truth(pose_message(0, rpy=None))
    add_result(recording, 0, [1, 2, 3])
    lever = np.eye(2, 3), np.array([1.0, 0, 0])
    add_estimate(recording, 'a', 0, [-1, 0], h=np.eye(2, 3), lever=lever)
    report = report_of(recording)
    assert report['ci']['accuracy']['nees_per_dof'] == pytest.approx(2.5)
    assert report['sources']['a']['accuracy'] is None


@pytest.mark.parametrize('child', ['base_link', 'antenna'])
def test_an_identity_quaternion_throughout_is_no_orientation(child):
    recording = recording_of('x y z yaw', **{'transforms.antenna.xyz': [0.01, 0, 0]})
    for step in range(50):
        recording.add_truth(odometry_message(step, (0, step, 0), child=child))
        add_result(recording, step, [0, step, 7, math.pi / 2], 0.01)
    report = report_of(recording)
    assert report['ci']['accuracy']['component_rmse'] == {'x': 0, 'y': 0}
    assert 'problem' not in [each['level'] for each in report['verdict'] if not each['subject']]
    assert 'positions only' in report['remarks'][0]
    assert ('0.01 m between' in report['remarks'][1]) == (child == 'antenna')


def test_a_height_that_is_no_truth_is_suspected_and_can_be_left_out():
    def report(**options):
        recording = recording_of('x y z', **options)
        for step in range(50):
            recording.add_truth(pose_message(step, (step, 0, step / 100)))
            add_result(recording, step, [step, 0.1, 1.5], 0.01)
        return report_of(recording)

    assert '--truth-fields x,y' in findings(report())['height_offset', '']['text']
    assert report(fields='xy')['ci']['accuracy']['position_rmse'] == pytest.approx(0.1)


def twist_message(frame, covariance=None):
    twist = Message(linear=vector((0, -3, 0)), angular=vector((0, 0, 0.5)))
    holder = twist if covariance is None else Message(twist=twist, covariance=covariance)
    return Message(header=header(0, frame), twist=holder)


@pytest.mark.parametrize(
    ('message', 'truth'),
    [
        (Message(header=header(0), point=vector((1, 2, 3))), {'x': 1, 'y': 2}),
        (
            Message(
                header=header(0),
                child_frame_id='side',
                transform=Message(
                    translation=vector((1, 2, 0)), rotation=vector((0, 0, 1, 0), 'xyzw')
                ),
            ),
            {'x': 3, 'y': 2, 'yaw': math.pi / 2},
        ),
        (twist_message('base_link'), {'vx': 0, 'vyaw': 0.5}),
        (twist_message('side', np.zeros(36)), {'vx': 4, 'vyaw': 0.5}),
    ],
)
def test_points_transforms_and_twists_are_truth(message, truth):
    side = {'transforms.side.xyz': [0, 2, 0], 'transforms.side.rpy': [0, 0, math.pi / 2]}
    recording = recording_of('x y yaw vx vyaw', **side)
    recording.add_truth(message)
    add_result(recording, 0, np.zeros(5))
    assert ci_errors(recording) == pytest.approx(truth)


def test_configured_transforms_bring_the_truth_to_the_robot_and_the_world():
    transforms = {
        'transforms.lab.parent': 'map',
        'transforms.lab.xyz': [10, 0, 0],
        'transforms.lab.rpy': [0, 0, math.pi / 2],
        'transforms.marker.xyz': [1, 0, 0],
    }
    recording = recording_of('x y yaw', **transforms)
    message = odometry_message(0, (3, 0, 0), child='marker')
    message.header.frame_id = 'lab'
    recording.add_truth(message)
    add_result(recording, 0, [10, 2, math.pi / 2])
    assert ci_errors(recording) == pytest.approx({'x': 0, 'y': 0, 'yaw': 0})


@pytest.mark.parametrize(
    ('messages', 'complaint'),
    [
        ([pose_message(0, frame='odom')], "in the frame 'odom', not in 'map'"),
        ([pose_message(50)], r'1700000050.000 s\) does not overlap'),
        ([pose_message(-9), pose_message(9)], 'long gaps'),
        ([estimate_message(0, level=1.0)], 'no value for any of x y'),
    ],
)
def test_unusable_truth_is_explained(messages, complaint):
    recording = recording_of('x y')
    add_result(recording, 0, [0, 0])
    with pytest.raises(FusionError, match=complaint):
        for message in messages:
            recording.add_truth(message)
        report_of(recording)


@pytest.mark.parametrize(
    'content',
    [
        TUM.encode(),
        TUM.encode('utf-8-sig'),
        TUM.replace('\n', '\r\n').encode('utf-16'),
        TUM.replace('\n', '\r').replace(' ', '\t').encode(),
        TUM[2:].replace(' ', ', ').encode(),
        TUM[2:].replace(' ', ';').replace('.', ',').encode(),
        ('Essai 3, été\n\n' + TUM.replace('0.8', '0.8 # là') + ',,,\n').encode('cp1252'),
    ],
)
def test_tum_files_read_alike_however_they_were_saved(tmp_path, content):
    (tmp_path / 'truth.txt').write_bytes(content)
    first, second = read_tum(tmp_path / 'truth.txt')
    assert (first.stamp, second.stamp) == (1700000000000000001, 1700000000100000000)
    assert first.position.tolist() == [1.5, -2, 0]
    np.testing.assert_allclose(first.rotation, Rotation.from_quat([0, 0, 0.6, 0.8]).as_matrix())


@pytest.mark.parametrize(
    ('old', 'new', 'complaint'),
    [
        ('2.5 ', '', ':3: expected 8 values, found 7'),
        ('-3', 'oops', ":3: y is 'oops'"),
        ('0.8', '8', ':2: the quaternion has length'),
        ('1700000000.1', '1700000000100000000', ':3: .* in seconds'),
        ('1700000000.1', '5', ':3: the time goes back'),
        ('qx qy qz qw', 'qw qx qy qz', ':1: the columns are in another order'),
        (TUM, '', 'holds no pose'),
    ],
)
def test_tum_errors_name_the_line(tmp_path, old, new, complaint):
    (tmp_path / 'truth.txt').write_text(TUM.replace(old, new))
    with pytest.raises(FusionError, match=complaint):
        read_tum(tmp_path / 'truth.txt')
