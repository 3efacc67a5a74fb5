"""`ci-fusion merge`, run on files. The trajectories are synthetic unless a test takes `data`."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ci_fusion_ros.cli import main
from support.merges import load, merged, real_sequence
from support.world import slam
from support.world.slam import score


def world(kind='drone', sizes=(0.02, 0.02, 0.02), seed=0, model=slam.optimised):
    rng = np.random.default_rng(seed)
    truth = slam.motion(rng, kind, 60)
    return rng, truth, [slam.in_own_frame(rng, model(rng, truth, size)) for size in sizes]


def distance(one, other):
    return np.sqrt(np.mean(np.sum((one.positions - other.positions) ** 2, axis=1)))


@pytest.mark.parametrize('kind', ['drone', 'car', 'road'])
def test_the_result_is_better_and_has_the_first_file_s_stamps_and_frame(tmp_path, kind):
    _, truth, runs = world(kind)
    run, covariances, _ = merged(tmp_path, runs)
    ours, theirs = score(run, truth, covariances), [score(each, truth) for each in runs]
    assert ours.rmse < 0.85 * np.median([each.rmse for each in theirs])
    assert ours.inside > 0.95 and ours.turns_inside > 0.95 and ours.claimed < 5 * ours.rmse
    assert_allclose(run.times, runs[0].times, rtol=0, atol=1e-9)
    assert distance(run, runs[0]) < 0.03 * truth.radius
    assert (run.rotations * runs[0].rotations.inv()).magnitude().max() < 0.1


def test_given_weights_are_those_of_the_mean(tmp_path):
    _, truth, _ = world()
    wave = 0.01 * (-1.0) ** np.arange(len(truth.times))[:, None] * [1, 0, 0]
    runs = [truth._replace(positions=truth.positions + sign * wave) for sign in (1, -1)]
    result = merged(tmp_path, runs, '--weights', '3,1')
    assert_allclose(result.run.positions, truth.positions + wave / 2, atol=1e-4)
    assert_allclose(result.column('weight'), [0.75, 0.25])
    assert_allclose(result.column('disagreement'), [0.005, 0.015], rtol=0.01)
    assert distance(merged(tmp_path, runs, '--weights', 1, 0).run, runs[0]) < 1e-6


def test_a_closed_loop_outweighs_odometries_whatever_the_order(tmp_path):
    rng, truth, runs = world('car', (0.04, 0.04), model=slam.drifting)
    runs.append(slam.in_own_frame(rng, slam.optimised(rng, truth, 0.003)))
    last, first = merged(tmp_path, runs), merged(tmp_path, runs[::-1])
    assert last.column('weight')[2] > 0.5
    assert score(last.run, truth).rmse < 0.6 * min(score(each, truth).rmse for each in runs[:2])
    assert score(last.run, first.run).rmse < 1e-4 * truth.radius


@pytest.mark.parametrize('place', [0, 2])
def test_monocular_key_frames_get_their_scale_and_cut_no_corners(tmp_path, place):
    rng, truth, runs = world(sizes=(0.004, 0.004))
    mono = slam.key_frames(rng, slam.in_own_frame(rng, slam.optimised(rng, truth, 0.002), 7))
    runs.insert(place, mono)
    result = merged(tmp_path, runs)
    assert result.column('scale')[place] == pytest.approx(7, rel=0.01)
    assert f'{place}.txt: it has a unit of its own' in result.text
    assert score(result.run, truth).rmse < score(runs[1], truth).rmse


@pytest.mark.parametrize('fault', slam.FAULTS)
@pytest.mark.parametrize(('count', 'place'), [(3, 0), (3, 2), (2, 0), (2, 1)])
def test_a_source_is_left_out_where_it_has_diverged(tmp_path, fault, count, place):
    rng, truth, runs = world(sizes=[0.01] * count)
    error = max(score(each, truth).rmse for each in runs)
    runs[place] = slam.diverged(rng, runs[place], fault)
    run, covariances, text = merged(tmp_path, runs)
    ours = score(run, truth, covariances)
    assert ours.rmse < 1.2 * error and ours.inside > 0.9
    # After a restart, the first file's frame is that of its longer part.
    assert np.quantile(np.linalg.norm(run.positions - runs[0].positions, axis=1), 0.3) < 4 * error
    assert text.count('have diverged') == 1 and f'{place}.txt: ' in text
    assert ('no majority' in text) == (count == 2) == (ours.claimed > 5 * ours.rmse)


def test_a_first_file_that_never_agrees_gives_only_its_stamps_and_its_start(tmp_path):
    _, truth, runs = world()
    lost = np.outer((truth.times - truth.times[0]) ** 2, [3, 1, 0])
    runs[0] = runs[0]._replace(positions=runs[0].positions + lost)
    result = merged(tmp_path, runs)
    assert score(result.run, truth).rmse < max(score(each, truth).rmse for each in runs[1:])
    assert result.column('weight')[0] == 0 and 'agrees with no other' in result.text
    assert_allclose(result.run.positions[0], runs[0].positions[0], atol=1e-6)


def test_a_source_comes_and_goes_without_a_step_and_the_bound_widens_without_it(tmp_path):
    _, truth, runs = world(sizes=(0.02, 0.02), model=slam.drifting)
    run, covariances, _ = merged(tmp_path, [runs[0], runs[1].rows(np.r_[100:400, 700:1000])])
    jumps = np.linalg.norm(np.diff(run.positions - runs[0].positions, axis=0), axis=1)
    assert jumps.max() < 0.1 * score(runs[0], truth).rmse
    sizes = np.einsum('tii', covariances[:, :3, :3])
    assert min(sizes[550], sizes[-1]) > 1.5 * np.median(sizes[100:400])


def test_another_sensor_s_mount_is_found(tmp_path):
    _, truth, runs = world(sizes=(0.003, 0.003))
    _, positions, rotations = runs[1]
    turned = rotations * Rotation.from_euler('x', np.pi / 2)
    other = slam.Run(truth.times, positions + rotations.apply([0.3, 0, 0]), turned)
    result, plain = merged(tmp_path, [runs[0], other]), merged(tmp_path, runs)
    assert 'mounted 90.' in result.text or 'mounted 89.' in result.text
    ours, expected = score(result.run, truth), score(plain.run, truth)
    assert ours.rmse < 1.3 * expected.rmse and ours.degrees < 2 * expected.degrees


def test_a_copy_buys_no_weight_and_no_certainty(tmp_path):
    _, _, runs = world()
    plain, doubled = merged(tmp_path, runs), merged(tmp_path, [*runs, runs[1]])
    assert distance(plain.run, doubled.run) < 1e-6 and 'counts only once' in doubled.text
    assert_allclose(plain.covariances, doubled.covariances, atol=1e-8)


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.floats(0, 0.6), st.integers(2, 4))
def test_the_bound_covers_errors_that_are_partly_shared(tmp_path_factory, seed, share, count):
    rng, truth, _ = world(seed=seed, sizes=())
    common = slam.optimised(rng, truth, 0.02 * share**0.5)
    runs = [slam.optimised(rng, common, 0.02 * (1 - share) ** 0.5) for _ in range(count)]
    run, covariances, _ = merged(tmp_path_factory.mktemp('shared'), runs)
    assert score(run, truth, covariances).inside > 0.75


def test_an_untidy_file_with_w_first_gives_the_same_result(tmp_path):
    rng, _, runs = world()
    clean = merged(tmp_path, runs).run
    rows = [line.split() for line in (tmp_path / '0.txt').read_text().splitlines()]
    lines = [','.join([row[0].replace('.', ''), *row[1:4], row[7], *row[4:7]]) for row in rows]
    text = '\r\n'.join(['# run 1', *rng.permutation(lines + lines[:50])])
    (tmp_path / 'untidy.csv').write_bytes(text.encode('utf-8-sig'))
    for options in ((), ('--quaternion-order', 'wxyz')):
        result = merged(tmp_path, [tmp_path / 'untidy.csv', *runs[1:]], *options)
        assert distance(result.run, clean) < 1e-9
        assert (result.run.rotations * clean.rotations.inv()).magnitude().max() < 1e-9
        assert ('are w x y z' in result.text) == (not options)


@pytest.mark.parametrize('form', ['tum', 'kitti', 'euroc'])
def test_evo_reads_each_format_and_a_lost_row_is_filled_in(tmp_path, form):
    evo = pytest.importorskip('evo.tools.file_interface')
    _, truth, runs = world()
    paths = [run.write(tmp_path / f'{index}.txt') for index, run in enumerate(runs)]
    times, positions, rotations = runs[0]
    table = {
        'tum': np.column_stack([times, positions, rotations.as_quat()]),
        'kitti': np.dstack([rotations.as_matrix(), positions]).reshape(-1, 12),
        'euroc': np.column_stack([times * 1e9, positions, np.roll(rotations.as_quat(), 1, 1)]),
    }[form]
    table[600, form != 'kitti' :] = 0
    heading, mark = ('t[ns],x,y,z,qw,qx,qy,qz', ',') if form == 'euroc' else ('', ' ')
    np.savetxt(paths[0], table, '%.9f', mark, header=heading)
    np.savetxt(tmp_path / 'times', times)
    out = tmp_path / 'out'
    assert main(['merge', *map(str, [*paths, '--out', out, '--times', tmp_path / 'times'])]) == 0
    read = {
        'tum': 'tum_trajectory_file',
        'kitti': 'kitti_poses_file',
        'euroc': 'euroc_csv_trajectory',
    }
    result = getattr(evo, f'read_{read[form]}')(out)
    assert result.check()[0]
    assert_allclose(result.positions_xyz, positions, atol=0.05 * truth.radius)
    turns = Rotation.from_quat(np.roll(result.orientations_quat_wxyz, -1, 1)) * rotations.inv()
    assert turns.magnitude().max() < 0.1
    again = [
        'merge',
        *map(str, [*paths, '--out', out, '--times', tmp_path / 'times', '--overwrite']),
    ]
    assert main(again) == 0


def test_a_robot_that_never_moves_and_positions_alone_are_merged(tmp_path):
    _, truth, runs = world()
    still = truth._replace(positions=np.ones_like(truth.positions))
    assert distance(merged(tmp_path, [still, still], bound=False).run, still) < 1e-9
    bare = [run._replace(rotations=Rotation.identity(len(run.times))) for run in runs]
    run, covariances, _ = merged(tmp_path, bare)
    assert score(run, truth).rmse < np.median([score(each, truth).rmse for each in runs])
    assert run.rotations.magnitude().max() == 0 and covariances[:, 5, 5].min() > 3


@pytest.mark.parametrize(
    ('arguments', 'complaint'),
    [
        ('0.txt', 'only one trajectory'),
        ('0.txt absent.txt', 'absent.txt: No such file'),
        ('0.txt late.txt', 'late.txt:1: its times (2000.000 to 2059.950 s) do not overlap'),
        ('0.txt bad.txt', 'bad.txt:2: expected 8 values, found 3'),
        ('0.txt short.txt', 'short.txt: it has only 2 pose(s)'),
        ('0.txt 1.txt --weights 1', 'one number for each of the 2 files'),
        ('0.txt 1.txt --weights 1,nan', 'none negative'),
        ('0.txt 0.txt --covariance c.csv', 'two different runs'),
        ('0.txt 1.txt --out 1.txt --overwrite', 'overlaps the input'),
        ('0.txt 1.txt --out 2.txt --overwrite', 'even --overwrite keeps it'),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(
    tmp_path, monkeypatch, capsys, arguments, complaint
):
    monkeypatch.chdir(tmp_path)
    runs = world()[2]
    for index, run in enumerate(runs):
        run.write(f'{index}.txt')
    runs[0]._replace(times=runs[0].times + 1000).write('late.txt')
    runs[0].rows(slice(2)).write('short.txt')
    (tmp_path / 'bad.txt').write_text('1 0 0 0 0 0 0 1\n2 0 0\n3 0 0 0 0 0 0 1')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(['merge', '--out', 'out.txt', *arguments.split()]) == 1
    assert complaint in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_it_loads_neither_ros_nor_the_engine(tmp_path):
    paths = [str(run.write(tmp_path / f'{index}.txt')) for index, run in enumerate(world()[2])]
    program = (
        'import sys; from ci_fusion_ros.cli import main; assert main(sys.argv[1:]) == 0; '
        'assert not {"rclpy", "rosbags", "ci_fusion_ros.engine"} & set(sys.modules)'
    )
    command = sys.executable, '-c', program, 'merge', *paths, '--out', tmp_path / 'out'
    subprocess.run(command, check=True, timeout=60, cwd=tmp_path)


@pytest.mark.parametrize(('name', 'target'), [('kitti_00', 1.5), ('fr2_desk', 1.25)])
def test_real_sequences_meet_their_targets(data, tmp_path, name, target):
    truth, paths = real_sequence(data, name)
    run, covariances, _ = merged(tmp_path, paths)
    ours = score(run, truth, covariances)
    assert ours.rmse < target * score(load(paths[0]), truth).rmse and ours.inside > 0.9
