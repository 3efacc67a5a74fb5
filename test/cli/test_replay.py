import csv
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from ci_fusion_ros.cli import main
from support.messages import EPOCH, ESTIMATE, blank, make, ns, restamp, stamp_of
from support.recordings import read_with_rosbags
from support.rig import parameters, write_parameters

pytest.importorskip('rosbags')
from ci_fusion_ros.bag._writer import BagWriter

DAY = 86400


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    """Writes (bag time, topic, message) rows to a bag and replays it; gives code and text."""
    monkeypatch.chdir(tmp_path)

    def replay(rows, *arguments, values=None):
        if rows is not None:
            with BagWriter('in') as writer:
                for seconds, topic, message in sorted(rows, key=lambda row: row[0]):
                    writer.write(topic, ns(seconds), message)
            write_parameters(tmp_path / 'a.yaml', values or parameters('a b'))
        code = main(['replay', 'in', '--config', 'a.yaml', *(arguments or ['--out', 'out'])])
        return code, ''.join(capsys.readouterr())

    replay.estimates = lambda: read_with_rosbags(tmp_path / 'out')['/fused/estimate']
    replay.left = lambda: sorted(path.name for path in tmp_path.iterdir())
    return replay


def steady(topic, start, end, offset=0.0, x=1.0):
    return [
        (time, topic, make.pose(time + offset, (x, 0)))
        for time in np.arange(start, end - 0.01, 0.1)
    ]


def test_bag_csv_and_tum_agree_and_keep_every_digit(replay, tmp_path):
    rows = [*steady('/a', 0, 1, x=691234.5678912345), (0.5, '/b', make.pose(0.5, cov=0))]
    values = parameters({'a': {}, '=b,"': {'topic': 'b'}})
    code, text = replay(rows, '--out', 'out', '--csv', 'out/a.csv', '--tum', 'a.tum', values=values)
    assert code == 0 and '1 refused (zero_covariance)' in text
    assert text.splitlines()[-1].split() == ['a', 'a', '10', '10', '0', '1.000']
    estimates, table = (
        replay.estimates(),
        list(csv.DictReader((tmp_path / 'out/a.csv').read_text().splitlines())),
    )
    assert len(estimates) == len(table) == len(np.loadtxt('a.tum')) == 11
    assert (
        estimates[0].mean[0]
        == float(table[0]['x'])
        == np.loadtxt('a.tum')[0, 1]
        == 691234.5678912345
    )
    assert (table[1]['stamp'], table[1]['weight_=b,"']) == ('1700000000.100000000', '0.0')


def test_nothing_is_overwritten_unasked(replay):
    assert replay(steady('/a', 0, 1))[0] == 0
    code, text = replay(None)
    assert code == 1 and '--overwrite' in text
    assert replay(None, '--out', 'out', '--overwrite', '--end', '0.45')[0] == 0
    assert len(replay.estimates()) == 6
    for target in (['--out', 'in'], ['--csv', 'a.yaml']):
        assert replay(None, *target, '--overwrite')[0] == 1
    assert replay(None, '--csv', 'b.csv')[0] == 0


def test_a_window_still_has_the_static_transforms(replay):
    rows = [(time, '/a', make.pose(time, frame='site')) for time in range(10)]
    rows.append((0, '/tf_static', make.transform(0, 'map', 'site', (3, 0))))
    assert replay(rows, '--out', 'out', '--start', '4', '--end', '6')[0] == 0
    estimates = replay.estimates()
    assert (stamp_of(estimates[0]), stamp_of(estimates[-1]), estimates[0].mean[0]) == (
        ns(4),
        ns(6.1),
        3,
    )


@pytest.mark.parametrize(
    ('rows', 'arguments', 'words'),
    [
        (steady('/aa', 0, 1), [], 'did you mean /aa'),
        ([(0, '/a', make.twist(0))], [], 'sources.a.type: /a holds'),
        ([(0, '/a', make.pose(0, cov=0))], [], '`variance`'),
        (steady('/a', 0, 1), ['--start', '50'], 'lasts 0.9 s'),
        (steady('/a', 0, 1), ['--end', 'nan'], 'window'),
    ],
    ids=range(5),
)
def test_a_failure_names_its_cause_and_leaves_nothing(replay, rows, arguments, words):
    code, text = replay(rows, '--out', 'out', '--csv', 'a.csv', *arguments)
    assert code == 1 and words in text
    assert replay.left() == ['a.yaml', 'in']


@pytest.mark.parametrize('stop', [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing(replay, stop):
    replay(
        [(time, '/a', make.pose(time)) for time in range(3000)],
        '--start',
        '-1',
        '--out',
        'out',
        values=parameters('a', rate=1000),
    )
    command = [
        sys.executable,
        '-m',
        'ci_fusion_ros.cli',
        'replay',
        'in',
        '--config',
        'a.yaml',
        '--out',
        'out',
    ]
    with subprocess.Popen(
        ['timeout', '--foreground', '120', *command], stderr=subprocess.PIPE, text=True
    ) as process:
        while len(replay.left()) == 2 and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.3)
        process.send_signal(stop)
        assert process.communicate()[1] == 'error: interrupted\n'
    assert replay.left() == ['a.yaml', 'in']


@pytest.mark.parametrize('pace', [0.3, 1.0, 5.0])
def test_stamps_in_simulated_time_need_no_clock(replay, pace):
    rows = [
        (index / 10 / pace, '/a', restamp(make.pose(0), (900 + index) * 10**8))
        for index in range(100)
    ]
    code, text = replay(rows)
    assert code == 0 and 'refused (' not in text and 'follows stamps' in text
    assert [stamp_of(each) for each in replay.estimates()] == [
        (900 + index) * 10**8 for index in range(101)
    ]


def test_a_recorded_clock_is_followed(replay):
    rows = [(time, '/a', restamp(make.pose(0), int((50 + time) * 1e9))) for time in (0.0, 0.5, 1.0)]
    for index in range(30):
        clock = blank('rosgraph_msgs/msg/Clock')
        clock.clock.sec, clock.clock.nanosec = divmod((500 + index) * 10**8, 10**9)
        rows.append((index / 10, '/clock', clock))
    assert 'follows /clock' in replay(rows)[1]
    assert stamp_of(replay.estimates()[-1]) == 53 * 10**9


@pytest.mark.parametrize('base', [0, -EPOCH / 1e9 + 1000], ids=['wall', 'simulated'])
@pytest.mark.parametrize(('offset', 'cause'), [(-3 * DAY, 'too_old'), (DAY, 'in_future')])
def test_one_faulty_clock_does_not_move_the_replays(replay, base, offset, cause):
    offset = max(offset, -900) if base else offset
    rows = steady('/a', 0, 8, base) + steady('/b', 2, 8, base + offset, x=50)
    rows.append((3.05, '/a', make.pose(base + DAY, (50, 0))))
    _, text = replay(rows)
    assert (
        f'b: 60 refused ({cause})' in text
        and 'a: 1 refused (in_future)' in text
        and 'went back' not in text
    )
    assert {each.mean[0] for each in replay.estimates()} == {1.0}
    assert len(replay.estimates()) == 81


@pytest.mark.parametrize('length', [3, 20])
def test_a_loop_is_a_reset(replay, length):
    _, text = replay(steady('/a', 0, length) + steady('/a', length, 2 * length, -length, x=2))
    assert 'went back 1 time' in text and 'refused (' not in text
    assert [each.mean[0] for each in replay.estimates()] == [1.0] * 10 * length + [2.0] * (
        10 * length + 1
    )


def test_a_gap_of_days_is_not_filled(replay):
    replay(steady('/a', 0, 1) + steady('/a', 3 * DAY, 3 * DAY + 1))
    assert len(replay.estimates()) < 700


def test_the_output_is_the_input_of_another_replay(replay, tmp_path):
    replay(steady('/a', 0, 1))
    values = parameters({'first': {'type': ESTIMATE, 'topic': '/fused/estimate'}}, 'x')
    path = write_parameters(tmp_path / 'b.yaml', values)
    assert main(['replay', 'out', '--config', str(path), '--csv', 'b.csv']) == 0
    assert set(np.loadtxt('b.csv', delimiter=',', skiprows=1)[:, 1]) == {1.0}


def test_every_sample_of_a_bag_format_gets_a_clear_answer(data, tmp_path, capsys):
    path = write_parameters(tmp_path / 'a.yaml', parameters('a'))
    for bag in filter(lambda each: each.is_dir(), (data / 'bag-formats').iterdir()):
        assert (
            main(['replay', str(bag), '--config', str(path), '--out', str(tmp_path / 'out')]) == 1
        )
        assert 'the bag has no topic /a' in capsys.readouterr().err


def test_a_faulty_driver_does_not_get_the_clock_while_the_good_one_is_silent(replay):
    boot = -EPOCH / 1e9 + 100
    _, text = replay(steady('/b', 0, 12, boot, x=50) + steady('/a', 3, 5) + steady('/a', 8, 12))
    assert 'b: 120 refused (too_old)' in text and 'a: ' not in text and 'went back' not in text


@pytest.mark.parametrize(
    'written_at', [lambda time: time, lambda time: time // 10], ids=['paced', 'bursts']
)
def test_a_sparse_simulation_with_one_wild_stamp(replay, written_at):
    rows = [
        (written_at(time), '/a', restamp(make.pose(0), (100 + time + 15 * (time == 7)) * 10**9))
        for time in range(2, 30)
    ]
    rows += [
        (written_at(time / 50), '/tf', make.transform(0, 'odom', 'base_link'))
        for time in range(1500)
    ]
    _, text = replay(rows)
    assert (
        text.splitlines()[-2].split()[:5] == ['a', 'a', '28', '27', '1'] and 'went back' not in text
    )
