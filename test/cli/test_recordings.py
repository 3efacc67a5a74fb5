"""Figures on the shared recordings. Run with -s to see them."""

import numpy as np
import pytest
from scipy.stats import chi2

from ci_fusion_ros.adapters import Pipeline
from ci_fusion_ros.config import build_config
from support import recordings
from support.messages import FIX, stamp_of
from support.recordings import read_with_rosbags, replayed
from support.rig import write_parameters

pytestmark = pytest.mark.slow

pytest.importorskip('rosbags')


def wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def planar(place, turn):
    return place.x, place.y, 2 * np.arctan2(turn.z, turn.w)


def arrays_of(estimates):
    size = len(estimates[0].mean)
    covariances = np.reshape([each.covariance for each in estimates], (-1, size, size))
    return (
        np.array([stamp_of(each) for each in estimates]) / 1e9,
        np.array([each.mean for each in estimates]),
        covariances,
    )


def interpolated(times, known_times, poses):
    poses = np.array(poses)
    poses[:, 2] = np.unwrap(poses[:, 2])
    return np.column_stack([np.interp(times, known_times, column) for column in poses.T])


def nees_of(errors, covariances):
    errors[:, 2] = wrapped(errors[:, 2])
    return np.einsum('ni,nij,nj->n', errors, np.linalg.inv(covariances), errors)


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_shared_odometry(data, tmp_path, mode):
    bag, values = recordings.shared_odometry(data)
    fused = replayed(bag, write_parameters(tmp_path / 'a.yaml', values | {'mode': mode}))
    times, means, covariances = arrays_of(fused['/fused/estimate'])
    truth = read_with_rosbags(bag)['/ground_truth']
    known = [stamp_of(each) / 1e9 for each in truth]
    errors = means - interpolated(
        times,
        known,
        [planar(each.pose.pose.position, each.pose.pose.orientation) for each in truth],
    )
    scored = (times >= known[0] + 5) & (times <= known[-1])
    rmse = np.sqrt((errors[scored, :2] ** 2).sum(axis=1).mean())
    nees = nees_of(errors, covariances)[scored].mean() / 3
    print(f'{mode}: RMSE {rmse:.3f} m, NEES/dof {nees:.2f}')
    assert scored.sum() > 1100 and rmse <= 0.12 and nees <= 1
    # The bound allows for wheel errors that persist, and these do not. Still it must not be vast.
    assert np.sqrt(np.mean(covariances[scored, 0, 0] + covariances[scored, 1, 1])) <= 4 * rmse


@pytest.mark.parametrize(('independent', 'share'), [(0.0, 1.0), (1.0, 0.5)])
def test_a_receiver_that_is_published_twice_counts_once(data, tmp_path, independent, share):
    sources = {
        name: {'topic': topic, 'type': FIX, 'independent': independent}
        for name, topic in (('a', '/fix'), ('b', '/gps/fix'))
    }
    values = {
        'state': 'x y',
        'base_frame': 'gps',
        'gate': 0,
        'process_noise': 0,
        'rate': 2,
        'sources': sources,
    }
    fused = replayed(
        data / 'bags' / 'gnss_imu' / 'duplicated', write_parameters(tmp_path / 'a.yaml', values)
    )
    variances = arrays_of(fused['/fused/estimate'])[2][1:, 0, 0]
    assert len(variances) > 400
    assert np.median(variances) == pytest.approx(share * 0.000196) == variances.min()


def test_gnss_and_imu_while_driving(data, tmp_path):
    bag, values = recordings.driving(data)
    fused = replayed(bag, write_parameters(tmp_path / 'a.yaml', values))
    _, means, _ = arrays_of(fused['/fused/estimate'])
    assert len(means) > 900 and np.ptp(means[:, :2], axis=0).min() > 10 and np.ptp(means[:, 2]) > 3
    assert fused['/fused/report'][-1].missing == ['yaw']  # The IMU stops after 99 s.


def husky_distances(data, withheld):
    """Seconds into the bag, and the distance from the track, for each fix."""
    from ci_fusion_ros.bag._player import Player
    from ci_fusion_ros.bag._reader import BagReader

    bag, values = recordings.husky(data)
    pipeline, distances = Pipeline(config := build_config(values)), []
    with BagReader(bag) as reader:
        player = Player(reader, config)
        for now, record in player.records():
            seconds = (now - reader.start) / 1e9
            if record.topic == '/fix' and pipeline.datum:
                pipeline.advance(now)
                # Before the fix is fused, so that it cannot vouch for itself.
                if (mean := pipeline.engine.estimate(stamp_of(record.message)).mean) is not None:
                    fix = record.message
                    place = pipeline.plane.to_local(fix.latitude, fix.longitude, fix.altitude)[:2]
                    distances.append((seconds, np.linalg.norm(mean[:2] - place)))
            if record.topic != '/fix' or not withheld(seconds):
                player.feed(pipeline, now, record)
    return np.transpose(distances)


def test_husky(data):
    _, distances = husky_distances(data, lambda _: False)
    seconds, gaps = husky_distances(data, lambda seconds: seconds % 40 >= 30)
    drifts = gaps[np.searchsorted(seconds, np.arange(40, seconds[-1], 40))]
    print(
        f'median {np.median(distances):.2f} m; after 10 s without GNSS {np.sort(drifts).round(2)} m'
    )
    assert len(distances) > 900 and np.median(distances) < 2 and np.median(drifts) < 5


def test_map_to_odom_agrees_with_the_recorded_one(data, tmp_path):
    bag, values = recordings.nav2(data)
    fused = replayed(bag, write_parameters(tmp_path / 'a.yaml', values))
    recorded = [each for message in read_with_rosbags(bag)['/tf'] for each in message.transforms]

    def link(transforms, child, times, lead=0.0):
        chosen = [each for each in transforms if each.child_frame_id == child]
        poses = [planar(each.transform.translation, each.transform.rotation) for each in chosen]
        return interpolated(times, [stamp_of(each) / 1e9 - lead for each in chosen], poses)

    def composed(first, second):
        turned = (second[:, 0] + 1j * second[:, 1]) * np.exp(1j * first[:, 2])
        return first + np.column_stack([turned.real, turned.imag, second[:, 2]])

    times, _, covariances = arrays_of(fused['/fused/estimate'])
    ours = [message.transforms[0] for message in fused['/tf']]
    # The covariance is that of the robot's pose, so both transforms are applied to the robot.
    # AMCL dates its own one second ahead.
    odometry = link(recorded, 'base_link', times)
    errors = composed(link(ours, 'odom', times), odometry) - composed(
        link(recorded, 'odom', times, 1.0), odometry
    )
    nees, distances = nees_of(errors, covariances), np.hypot(*errors.T[:2])
    print(f'mean {distances.mean():.3f} m, most {distances.max():.3f} m, top NEES {nees.max():.2f}')
    assert len(ours) > 1800 and nees.max() <= chi2.ppf(0.95, 3)
