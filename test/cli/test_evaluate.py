import json

import pytest

from ci_fusion_ros.cli import main

pytest.importorskip('rosbags')

from support.drive_bag import CONFIG, DEVIATION, position, write_drive

pytestmark = pytest.mark.slow


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    return write_drive(tmp_path_factory.mktemp('evaluate') / 'drive')


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of the time, and has tests of its own."""
    monkeypatch.setattr('ci_fusion_ros.evaluation._page.render', lambda _: '')


@pytest.fixture
def evaluate(tmp_path):
    """Returns the report, or None after an error."""

    def run(bag, *options, scale=1.0, config=None):
        if config is None:
            config = tmp_path / 'fusion.yaml'
            config.write_text(CONFIG.format(scale=scale))
        arguments = ['evaluate', bag, '--config', config, '--out', tmp_path / 'out', *options]
        failed = main([str(each) for each in arguments])
        return None if failed else json.loads((tmp_path / 'out' / 'report.json').read_text())

    return run


def test_the_suggested_scale_fixes_the_source_and_the_result(bag, evaluate, undrawn, capsys):
    before = evaluate(bag, '--truth', 'truth', scale=0.5)
    scale = before['sources']['boastful']['suggested_covariance_scale']
    assert scale == pytest.approx(9, rel=0.2)
    assert f'sources.boastful.covariance_scale: {scale}' in capsys.readouterr().out
    assert before['verdict'][0]['code'] == 'overconfident'

    assert evaluate(bag, '--truth', '/truth', scale=scale) is None
    assert '--overwrite' in capsys.readouterr().err
    after = evaluate(bag, '--truth', '/truth', '--overwrite', scale=scale)
    assert after['sources']['boastful']['accuracy']['nees_per_dof'] == pytest.approx(1, rel=0.02)
    assert 'problem' not in [each['level'] for each in after['verdict']]


def test_a_tum_file_scores_as_the_topic_does(bag, evaluate, undrawn, tmp_path):
    file = tmp_path / 'truth.txt'
    lines = ['{} {} {} 0 0 0 0 1\n'.format(100 + k / 10, *position(k / 10)) for k in range(200)]
    file.write_text(''.join(lines))
    options = '--start', 2, '--end', 8.05, '--overwrite'
    from_file = evaluate(bag, '--truth', file, *options)['sources']
    assert from_file['honest']['accuracy']['samples'] == 61
    assert from_file == evaluate(bag, '--truth', '/truth', *options)['sources']


@pytest.mark.parametrize('tf', ['/tf', '/robot1/tf'])
def test_a_chain_of_transforms_scores_as_the_topic_does(evaluate, undrawn, tmp_path, capsys, tf):
    bag = write_drive(tmp_path / 'bag', runs=2, seconds=3, tf=tf)
    expected = evaluate(bag, '--truth', '/truth')['sources']['honest']['accuracy']
    found = evaluate(bag, '--truth', f'{tf}:map:base_link', '--overwrite')['sources']['honest']
    assert found['accuracy']['samples'] == 60
    assert found['accuracy']['component_rmse'] == pytest.approx(expected['component_rmse'])
    for wrong in (tf, f'{tf}:map:base_lnik'):
        assert evaluate(bag, '--truth', wrong, '--overwrite') is None
        assert 'has arm:base_link, stand:arm' in capsys.readouterr().err


def test_without_truth_the_sources_are_compared(bag, evaluate, tmp_path):
    report = evaluate(bag, scale=9)
    assert report['agreement'][0]['position_rms'] == pytest.approx(2 * DEVIATION, rel=0.15)
    assert '--truth /truth' in report['remarks'][0]
    assert 'Agreement' in (tmp_path / 'out' / 'report.html').read_text(encoding='utf-8')


def test_runs_of_a_restarted_simulator_are_kept_apart(evaluate, undrawn, tmp_path):
    report = evaluate(write_drive(tmp_path / 'bag', runs=2, seconds=8), '--truth', '/truth')
    assert report['clock_resets'] == 1
    assert report['sources']['honest']['accuracy']['samples'] == 160
    for name in ('ci', 'independent'):
        assert report[name]['accuracy']['position_rmse'] < 2 * DEVIATION


@pytest.mark.parametrize(
    ('options', 'complaint'),
    [
        (['--truth', '/truht'], 'neither a topic nor a file; give a trajectory file, or one of'),
        (['--truth', '/imu'], 'holds sensor_msgs/msg/Imu'),
        (['--truth', '/truth'], "in the frame 'world'"),
        (['--skip', '30'], 'skip less'),
        (['--align', 'rigid'], 'add --truth'),
        (['--truth', '/truth', '--truth-fields', 'x,z'], "'z' is not in the state"),
        (['--rpe-interval', '0'], 'seconds above 0'),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(evaluate, tmp_path, capsys, options, complaint):
    assert evaluate(write_drive(tmp_path / 'bag', seconds=1, truth_frame='world'), *options) is None
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert sorted(each.name for each in tmp_path.iterdir()) == ['bag', 'fusion.yaml']


def test_ci_halves_the_error_of_localizers_that_share_odometry(data, evaluate, undrawn):
    folder = data / 'bags' / 'shared_odometry'
    options = '--truth', '/ground_truth', '--skip', 5
    report = evaluate(folder / 'drive', *options, config=folder / 'fusion.yaml')
    ci, lidar = report['ci']['accuracy'], report['sources']['lidar']['accuracy']
    assert lidar['position_rmse'] == pytest.approx(0.198, abs=0.001)
    assert ci['position_rmse'] < 0.11
    assert ci['coverage_95'] >= 0.95
    assert ci['position_rmse'] < ci['claimed_position_rmse'] < lidar['claimed_position_rmse']
