"""`replay --smooth` and `evaluate --smooth`."""

import json
import tempfile

import numpy as np
import pytest

pytest.importorskip('rosbags')

from ci_fusion_ros.bag import BagWriter, _smoothing
from ci_fusion_ros.cli import main
from support.drive_bag import CONFIG, write_drive
from support.messages import make, ns, stamp_of
from support.recordings import read_with_rosbags
from support.rig import WHEELS, parameters, write_parameters
from support.world import earth, scenes
from support.world.trial import SmoothedTrial, shipped

pytestmark = pytest.mark.slow
DATUM = list(earth.ORIGIN)


@pytest.fixture
def replay(tmp_path):
    """A robot drives along x at 1 m/s. Its wheels say 1.1, and it has no fix from 2 s to 8 s."""
    with BagWriter(tmp_path / 'in') as bag:
        for time in np.arange(100) / 10:
            bag.write('/wheels', ns(time), make.twist(time, [1.1], cov=0.01))
            bag.write('/tf', ns(time), make.transform(time, 'odom', 'base_link', [1.1 * time, 5]))
            if not 2 < time < 8:
                bag.write('/a', ns(time), make.pose(time, [time], cov=1e-4))
            bag.write('/camera', ns(time + 0.03), make.point(time + 0.03))

    def run(*options, code=0, **changes):
        motion = WHEELS | {'scale_variance': 0.0}
        values = parameters({'a': {'rule': 'kalman'}}, mode='recursive', motion=motion) | changes
        config, csv = write_parameters(tmp_path / 'c.yaml', values), tmp_path / 'out.csv'
        arguments = [tmp_path / 'in', '--config', config, '--csv', csv, '--overwrite', *options]
        assert main(['replay', *map(str, arguments)]) == code
        if code:
            return csv.exists()
        table = np.genfromtxt(csv, delimiter=',', names=True)
        table['stamp'] -= ns(0) / 1e9
        return table

    return lambda *options, **changes: run(*options, **{'process_noise': 0.01} | changes)


@pytest.mark.parametrize('options', [(), ('--stamps', '/camera')])
def test_an_outage_is_bridged_at_the_same_stamps(replay, options, capsys):
    filtered, smoothed = replay(*options), replay('--smooth', *options)
    assert smoothed['stamp'].tolist() == filtered['stamp'].tolist()
    assert smoothed['stamp'][50] % 0.1 == pytest.approx(0.03, abs=1e-5) or not options
    ours, theirs = (np.abs(each['x'] - each['stamp']).max() for each in (smoothed, filtered))
    assert ours < 0.3 * theirs
    assert (smoothed['protection_distance'] < 0.5 * filtered['protection_distance'])[70:78].all()
    assert 'results are smoothed' in capsys.readouterr().out


def test_at_rate_0_each_estimate_has_its_result(replay):
    filtered, smoothed = replay(rate=0.0), replay('--smooth', rate=0.0)
    assert smoothed['stamp'].tolist() == filtered['stamp'].tolist()
    assert smoothed['cov_yaw_yaw'].sum() < filtered['cov_yaw_yaw'].sum()


def test_every_topic_of_the_bag_has_the_smoothed_pose(replay, tmp_path):
    flags = dict.fromkeys(('publish_tf', 'publish_fix', 'publish_motion_twist'), True)
    flags |= {'datum': DATUM, 'transform_time_offset': 0.0}
    table = replay('--smooth', '--out', tmp_path / 'out', **flags)
    topics, row = read_with_rosbags(tmp_path / 'out'), table[np.abs(table['stamp'] - 7).argmin()]
    odometry, fix = (
        next(each for each in topics[f'/fused/{name}'] if stamp_of(each) == ns(7))
        for name in ('odometry', 'fix')
    )
    links = [each.transforms[0] for each in topics['/tf']]
    shift = next(each for each in links if stamp_of(each) == ns(7)).transform.translation
    assert odometry.pose.pose.position.x == row['x']
    assert odometry.twist.twist.linear.x == pytest.approx(1.1)
    assert (shift.x + 7.7, shift.y + 5) == pytest.approx((row['x'], row['y']), abs=1e-6)
    assert earth.to_local(fix.latitude, fix.longitude, fix.altitude)[0] == pytest.approx(row['x'])


def test_snapshot_mode_is_refused_with_the_remedy(replay, capsys):
    assert not replay('--smooth', mode='snapshot', code=1)
    assert 'mode: only a filter can be smoothed; set it to recursive' in capsys.readouterr().err


def test_a_temporary_folder_that_cannot_be_used_is_named(replay, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_smoothing, '_IN_MEMORY', 1)
    monkeypatch.setattr(tempfile, 'tempdir', str(tmp_path / 'absent'))
    assert not replay('--smooth', code=1)
    assert 'set TMPDIR' in capsys.readouterr().err


def test_evaluate_scores_each_run_of_a_looped_bag_by_itself(tmp_path):
    bag, config = write_drive(tmp_path / 'in', runs=2, seconds=6), tmp_path / 'c.yaml'
    config.write_text(CONFIG.format(scale=9) + 'mode: recursive\n')

    def errors(*options):
        arguments = [bag, '--config', config, '--truth', '/truth', '--out', tmp_path / 'out']
        assert not main(['evaluate', *map(str, arguments), '--overwrite', *options])
        report = json.loads((tmp_path / 'out' / 'report.json').read_text())
        return np.array(
            [report[kind]['accuracy']['position_rmse'] for kind in ('ci', 'independent')]
        )

    assert (errors('--smooth') < 0.9 * errors()).all()


@pytest.mark.parametrize('name', ['demo', 'drone', 'fleet', 'generic', 'nav2', 'slam'])
def test_each_kind_of_configuration_stays_honest_under_shared_errors(name):
    scene = scenes.simulate(name, 'shared', 0, 20.0)
    scene.sources[:] = [each.without(8.0, 14.0) for each in scene.sources]
    trial = SmoothedTrial(shipped(name, mode='recursive', rate=2.0, datum=DATUM))
    filtered = trial.run(scene.streams).track.between(3).score(scene.truth)
    smoothed = trial.smooth().track.between(3).score(scene.truth)
    assert smoothed.inside >= 0.95
    assert smoothed.claimed < filtered.claimed
    assert smoothed.claimed_heading <= filtered.claimed_heading
