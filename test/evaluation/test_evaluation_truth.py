import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from ci_fusion_ros.core import FusionError
from ci_fusion_ros.evaluation._file_truth import FileTruth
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
    stamp,
    vector,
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
    ('seen', 'hidden'), [((0, 0, 1), None), (None, None), ((0, 0, 1), (0, 0, 0))]
)
def test_empty_poses_are_skipped_and_counted(seen, hidden):
    recording = recording_of('x y')
    for step in range(40):
        place, rpy = ((0, 0, 0), hidden) if 10 <= step < 20 else ((5, step / 10, 0), seen)
        recording.add_truth(pose_message(step / 10, place, rpy))
        add_result(recording, step / 10, [5.1, step / 10])
    report = report_of(recording)
    assert report['ci']['accuracy']['position_rmse'] == pytest.approx(0.1)
    assert 'skipped 10 empty' in report['remarks'][0]


@pytest.mark.parametrize('rpy', [None, (0, 0, 0)])
def test_a_robot_that_waits_at_the_origin_is_scored_there(rpy):
    recording = recording_of('x y')
    for step in range(40):
        recording.add_truth(pose_message(step, (max(step - 10, 0), 0, 0), rpy))
        add_result(recording, step, [max(step - 10, 0), 0.1])
    assert report_of(recording)['ci']['accuracy']['samples'] == 40


@pytest.mark.parametrize('form', ['w first', 'w last', 'kitti'])
def test_a_file_is_put_on_the_clock_and_in_the_order_of_the_results(tmp_path, form):
    recording, lines = recording_of('x y yaw'), []
    for step in range(100):
        yaw, (x, y) = step / 20, (np.sin(step / 20), 2 - np.cos(step / 20))
        add_result(recording, step / 10, [x, y, yaw + 0.01])
        turn = Rotation.from_euler('z', yaw)
        row = [stamp(step / 10), x, y, 0, *np.roll(turn.as_quat(), int(form == 'w first'))]
        if form == 'kitti':
            row = np.column_stack([turn.as_matrix(), [x, y, 0]]).ravel()
        lines.append(' '.join(map(str, row)))
    (tmp_path / 'truth').write_text('\n'.join(lines))
    FileTruth(tmp_path / 'truth', None, is_from_start=True).add_to(recording)
    assert ci_errors(recording) == pytest.approx({'x': 0, 'y': 0, 'yaw': 0.01}, abs=1e-9)
    words = {'w first': 'are w x y z', 'w last': 'are x y z w', 'kitti': 'the first estimate'}
    assert words[form] in report_of(recording)['remarks'][1]
