"""`tune` on synthetic bags whose true variances are known."""

import numpy as np
import pytest

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config

pytest.importorskip('rosbags')

from ci_fusion_ros.bag import BagWriter
from support.drive_bag import POSE, fill_pose

pytestmark = pytest.mark.slow

#: Variance a second of the robot's random walk, and of each source's white noise.
WALK, NOISE = 0.02, {'a': 0.04, 'b': 0.25}
CONFIG = """# Mine.
state: x y
mode: recursive
rate: 5
history: 0.7  # Not to be touched.
process_noise: {walk}
sources:
  a: {{topic: /a, type: PoseWithCovarianceStamped, covariance_scale: {scale}}}
  b:
    topic: /b
    type: PoseWithCovarianceStamped
    variance: {variance}
"""
STEPS = 240


def write_walk(folder, *, frame='map', spoil=lambda name, step, error: error):
    """Each message claims a variance of 1."""
    random, place = np.random.default_rng(3), np.zeros(2)
    with BagWriter(folder) as bag:
        for step in range(STEPS):
            stamp = 10**11 + step * 2 * 10**8
            place = random.normal(place, np.sqrt(WALK / 5))
            truth = bag.blank('geometry_msgs/msg/PoseStamped')
            seen = place if frame == 'map' else (9 - place[1], place[0])
            fill_pose(truth, truth.pose, stamp, frame, seen)
            bag.write('/truth', stamp, truth)
            for name, variance in NOISE.items():
                message = bag.blank(POSE)
                error = spoil(name, step, random.normal(0, np.sqrt(variance), 2))
                fill_pose(message, message.pose.pose, stamp - 1, 'map', place + error)
                message.pose.covariance = np.eye(6).ravel()
                bag.write(f'/{name}', stamp - 1, message)
    return folder


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    return write_walk(tmp_path_factory.mktemp('tune') / 'walk')


@pytest.fixture
def tune(tmp_path):
    """Returns the new configuration, or None after an error."""

    def run(bag, *options, walk=WALK, scale=NOISE['a'], variance=NOISE['b']):
        old, new = tmp_path / 'old.yaml', tmp_path / 'new.yaml'
        old.write_text(CONFIG.format(walk=walk, scale=scale, variance=variance))
        failed = main(
            [str(each) for each in ('tune', bag, '--config', old, '--out', new, *options)]
        )
        return None if failed else load_config(new)

    return run


def over_true_variances(config):
    a, b = config.sources.values()
    return np.array([a.covariance_scale / NOISE['a'], *np.divide(b.variance, NOISE['b'])])


def test_the_true_variances_are_found_from_far_off(bag, tune, tmp_path, capsys):
    config = tune(bag, '--truth', '/truth', walk=1e-5, scale=1e-4, variance=100.0)
    assert all(1 <= each < 1.6 for each in over_true_variances(config))
    assert WALK / 4 < config.process_noise[0] < WALK * 4
    rows = [each.split() for each in capsys.readouterr().out.splitlines() if 'held out' in each]
    before, after = ([float(cell.rstrip('%')) for cell in row[5:]] for row in rows)
    assert after[0] < before[0] / 1.2
    assert before[-1] < 50 < 95 <= after[-1]
    text = (tmp_path / 'new.yaml').read_text()
    assert '# Mine.\n' in text
    assert 'history: 0.7  # Not to be touched.\n' in text
    assert '# TUNED variance, was 100: ' in text


def test_the_truth_may_be_in_a_frame_of_its_own(tune, tmp_path):
    bag = write_walk(tmp_path / 'bag', frame='mocap')
    config = tune(bag, '--truth', '/truth', '--align', 'rigid', '--replays', 1, scale=1e-3)
    assert all(1 <= each < 1.6 for each in over_true_variances(config))


def test_rare_outliers_are_left_to_the_gate_and_an_offset_is_covered(tune, tmp_path):
    def spoil(name, step, error):
        return error + (2.0 if name == 'b' else 100.0 * (step % 60 == 30))

    config = tune(write_walk(tmp_path / 'bag', spoil=spoil), '--truth', '/truth', '--replays', 1)
    assert over_true_variances(config)[0] < 1.6
    assert min(config.sources['b'].variance) > 2.0**2 + NOISE['b']


@pytest.mark.parametrize('variance', [NOISE['b'], NOISE['b'] / 4])
def test_a_worse_held_out_part_is_neither_fitted_nor_concealed(tune, tmp_path, capsys, variance):
    """The old values are kept, unless one of them was too small."""

    def spoil(name, step, error):
        return error + (1.0 if name == 'a' and step > 0.7 * STEPS else 0.0)

    bag = write_walk(tmp_path / 'bag', spoil=spoil)
    config = tune(bag, '--truth', '/truth', '--replays', 1, scale=10.0, variance=variance)
    out = capsys.readouterr().out
    assert 'warning: on the held-out part the error is' in out
    assert '# WARNING: on the held-out part' in (tmp_path / 'new.yaml').read_text()
    assert (config == load_config(tmp_path / 'old.yaml')) == (variance == NOISE['b'])
    assert ('the fit that was turned down' in out) == (variance == NOISE['b'])
    coverages = {
        row[4]: float(row[-1].rstrip('%'))
        for row in map(str.split, out.splitlines())
        if row[:1] == ['held']
    }
    assert coverages['after'] < 90 <= coverages['widened']


def test_without_truth_variances_are_only_raised(bag, tune, capsys):
    config = tune(bag, walk=1e-6, scale=1e-4, variance=1.0)
    assert 0.6 < over_true_variances(config)[0] < 1.6
    assert config.sources['b'].variance == (1.0,)
    assert config.process_noise[0] > 1e-5
    assert 'cannot show an error that the sources share' in capsys.readouterr().out


def test_without_truth_two_sources_that_disagree_are_both_raised(tune, tmp_path):
    bag = write_walk(tmp_path / 'bag', spoil=lambda name, _, error: error + 3.0 * (name == 'b'))
    ratios = over_true_variances(tune(bag, '--replays', 1))
    assert ratios == pytest.approx(1 + 3.0**2 / sum(NOISE.values()), rel=0.2)


@pytest.mark.parametrize(
    ('options', 'complaint'),
    [(['--replays', 0], 'give 1 to'), (['--end', 2], 'tune on a longer recording')],
)
def test_an_error_is_one_line_and_writes_nothing(bag, tune, tmp_path, capsys, options, complaint):
    assert tune(bag, *options) is None
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert [each.name for each in tmp_path.iterdir()] == ['old.yaml']
