"""Alignment and the pose errors on synthetic flights, with evo as the reference."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ci_fusion_ros.core import FusionError
from ci_fusion_ros.engine import Output, PoseSample
from support.evaluations import (
    add_estimate,
    add_result,
    findings,
    pose_message,
    recording_of,
    report_of,
    stamp,
)

POSE = 'x y z roll pitch yaw'
TIMES = np.arange(120) / 10
TILTED, LEVEL = Rotation.from_euler('xyz', [0.7, -0.4, 2.5]), Rotation.from_euler('z', 2.5)
SHIFT = np.array([30.0, -4.0, 2.0])


def flight():
    """It pitches through 90 degrees."""
    positions = np.column_stack([3 * np.sin(TIMES), 2 * np.cos(TIMES / 2), np.sin(TIMES / 3)])
    angles = np.column_stack([np.sin(TIMES) / 2, TIMES / 6, TIMES / 2])
    return positions, Rotation.from_euler('xyz', angles)


def drifted(positions, rotations, seed=0):
    drift = np.random.default_rng(seed).normal(0, 0.01, (len(positions), 6)).cumsum(axis=0)
    return positions + drift[:, :3], Rotation.from_rotvec(drift[:, 3:]) * rotations


def seen_from(turn, positions, rotations):
    return turn.apply(positions) + SHIFT, turn * rotations


def recorded(estimates, truth, covariance=None, frame='mocap', **options):
    recording = recording_of(POSE, any_frame=True, **options)
    covariance = np.eye(6) if covariance is None else covariance
    for row, seconds in enumerate(TIMES):
        rotation = estimates[1][row]
        mean = np.concatenate([estimates[0][row], rotation.as_euler('xyz')])
        result = mean, covariance, rotation.as_matrix()
        recording.add_output('ci', Output(stamp(seconds), *result, (), [], (), 0.0, 0.0, []))
        rpy = truth[1] and truth[1][row].as_euler('xyz')
        recording.add_truth(pose_message(seconds, truth[0][row], rpy, frame))
    return recording


def evo_errors(estimates, truth, align):
    pytest.importorskip('evo')
    from evo.core import metrics, trajectory

    own, true = (
        trajectory.PoseTrajectory3D(positions, np.roll(rotations.as_quat(), 1, axis=1), TIMES)
        for positions, rotations in (estimates, truth)
    )
    own.align_origin(true) if align == 'origin' else own.align(true, align == 'similarity')
    errors = []
    for make in (metrics.APE, lambda kind: metrics.RPE(kind, delta=10, all_pairs=True)):
        for kind in ('translation_part', 'rotation_angle_rad'):
            metric = make(metrics.PoseRelation[kind])
            metric.process_data((true, own))
            errors.append(metric.get_statistic(metrics.StatisticsType.rmse))
    return errors


def own_errors(series):
    kinds, names = ('accuracy', 'relative_error'), ('position_rmse', 'orientation_rmse')
    return [series[kind][name] for kind in kinds for name in names]


@pytest.mark.parametrize('align', ['rigid', 'origin'])
def test_absolute_and_relative_errors_are_those_of_evo(align):
    estimates, truth = drifted(*flight()), seen_from(TILTED, *flight())
    ci = report_of(recorded(estimates, truth), align=align)['ci']
    assert own_errors(ci) == pytest.approx(evo_errors(estimates, truth, align), rel=1e-6)
    assert ci['relative_error']['pairs'] == len(TIMES) - 10


def test_a_similarity_gives_evo_s_errors_in_the_metres_of_the_truth():
    (positions, rotations), truth = drifted(*flight()), seen_from(TILTED, *flight())
    estimates = positions / 4, rotations
    ci = report_of(recorded(estimates, truth), align='similarity')['ci']
    assert own_errors(ci) == pytest.approx(evo_errors(estimates, truth, 'similarity'), rel=1e-6)
    scale = ci['alignment']['runs'][0]['scale']
    assert scale == pytest.approx(4, rel=0.02)
    assert ci['accuracy']['claimed_position_rmse'] == pytest.approx(scale * 3**0.5)


def test_each_drifting_source_has_an_alignment_of_its_own():
    sources = {'a': seen_from(LEVEL, *drifted(*flight(), 1)), 'b': drifted(*flight(), 2)}
    truth = seen_from(TILTED, *flight())
    recording = recorded(flight(), truth, sources=sources, drifting=True)
    for name, (positions, rotations) in sources.items():
        for seconds, position, rotation in zip(TIMES, positions, rotations, strict=True):
            recording.add_odometry(stamp(seconds), PoseSample(position, rotation.as_matrix(), name))
    report = report_of(recording, align='rigid')
    for name, estimates in sources.items():
        series = report['sources'][name]
        assert own_errors(series) == pytest.approx(evo_errors(estimates, truth, 'rigid'), rel=1e-6)
        assert series['accuracy']['nees_per_dof'] is None
    assert report['verdict'][0]['code'] == 'inconclusive'


@pytest.mark.parametrize(('align', 'turn'), [('rigid', TILTED), ('yaw', LEVEL), ('origin', TILTED)])
def test_the_covariance_turns_with_the_pose(align, turn):
    """An error along x alone is honest only while the long axis of the covariance follows it."""
    (positions, rotations), errors = flight(), np.zeros((len(TIMES), 3))
    errors[2:, 0] = 0.01 * (-1) ** np.arange(len(TIMES) - 2)
    estimates, covariance = (positions + errors, rotations), np.diag([1e-4, *[1e-6] * 5])
    recording = recorded(estimates, seen_from(turn, *flight()), covariance)
    report = report_of(recording, align=align)
    assert report['ci']['accuracy']['nees_per_dof'] == pytest.approx(1 / 6, rel=0.03)
    (frame,) = report['ci']['alignment']['runs']
    assert frame['xyz'] == pytest.approx(-turn.inv().apply(SHIFT), abs=0.01)
    assert ('aligned', '') in findings(report)


def test_yaw_alignment_leaves_a_tilt_as_error():
    tilt = Rotation.from_euler('x', 0.1)
    recording = recorded(flight(), seen_from(LEVEL * tilt, *flight()))
    accuracy = report_of(recording, align='yaw')['ci']['accuracy']
    assert accuracy['orientation_rmse'] == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize('speed', [1.0, 0.0])
def test_the_orientations_settle_what_a_straight_or_still_track_leaves_open(speed):
    truth = np.outer(TIMES, [speed, 0, 0]), flight()[1]
    noisy = truth[0] + np.random.default_rng(0).normal(0, 0.01, truth[0].shape)
    recording = recorded((noisy, truth[1]), seen_from(TILTED, *truth))
    assert report_of(recording, align='rigid')['ci']['accuracy']['orientation_rmse'] < 0.002


def test_positions_alone_are_aligned_too():
    truth = seen_from(TILTED, *flight())[0], None
    accuracy = report_of(recorded(flight(), truth), align='rigid')['ci']['accuracy']
    assert accuracy['position_rmse'] < 1e-9
    assert accuracy['orientation_rmse'] is None


def planar(frame, **options):
    recording = recording_of('x y yaw', ['a', 'b'], **options)
    for seconds, (x, y, _) in zip(TIMES, flight()[0], strict=True):
        add_result(recording, seconds, [x, y, seconds], 0.01)
        add_estimate(recording, 'a', seconds, [x, y, seconds], 0.01)
        add_estimate(recording, 'b', seconds, [x + 2, y, seconds], 0.01)
        place = LEVEL.apply([x, y, 0]) + SHIFT
        recording.add_truth(pose_message(seconds, place, (0, 0, seconds + 2.5), frame))
    return recording


def test_an_offset_that_alignment_hides_is_still_a_conflict():
    report = report_of(planar('mocap', any_frame=True), align='rigid')
    assert own_errors(report['sources']['b']) == pytest.approx([0] * 4, abs=1e-9)
    assert ('conflict', 'a') in findings(report)


def test_another_frame_is_named_or_suspected():
    with pytest.raises(FusionError, match=r"frame 'mocap', not in 'map'; add `--align rigid`"):
        planar('mocap')
    assert '--align rigid' in findings(report_of(planar('map')))['misaligned', '']['text']
