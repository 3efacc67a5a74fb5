import csv
import re
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from time import sleep

import numpy as np
import pytest
import yaml

from ci_fusion_ros.cli import main
from support.messages import EPOCH, ESTIMATE, POSE, TWIST, blank, make, ns, restamp, stamp_of
from support.recordings import read_with_rosbags
from support.rig import parameters, write_parameters

pytest.importorskip('rosbags')
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from ci_fusion_ros.bag import BagWriter
from support.bag_files import TYPES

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


@pytest.mark.parametrize('separator', ['\r', '\n', '\t', ';', '\u2028'])
def test_a_source_name_cannot_begin_a_cell_of_the_csv(replay, tmp_path, separator):
    values = parameters({f'a{separator}=1+1': {'topic': 'a'}})
    assert replay(steady('/a', 0, 1), '--csv', 'a.csv', values=values)[0] == 0
    lines = (tmp_path / 'a.csv').read_text().splitlines()
    assert len(lines) == 12 and lines[0].endswith('=1+1') and f'{separator}=' not in lines[0]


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


@pytest.mark.slow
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
            sleep(0.05)
        sleep(0.3)
        process.send_signal(stop)
        assert process.communicate()[1] == 'error: interrupted\n'
    assert replay.left() == ['a.yaml', 'in']


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


TF = 'tf2_msgs/msg/TFMessage'
PLANAR = {'state': 'x y yaw', 'mode': 'recursive'}


def table_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_sqlite_output_has_what_humble_reads(replay, tmp_path):
    """The keys that its metadata_io.cpp asks for, and the query of its sqlite_storage.cpp."""
    assert replay(steady('/a', 0, 1), '--out', 'out', '--storage', 'sqlite3')[0] == 0
    bag = yaml.safe_load((tmp_path / 'out/metadata.yaml').read_text())
    bag = bag['rosbag2_bagfile_information']
    assert (bag['storage_identifier'], bag['relative_file_paths']) == ('sqlite3', ['out.db3'])
    assert bag['compression_format'] == bag['compression_mode'] == ''
    assert set(bag['files'][0]) == {'path', 'starting_time', 'duration', 'message_count'}
    for topic in bag['topics_with_message_count']:
        assert topic['topic_metadata']['offered_qos_profiles'] == ''
    with closing(sqlite3.connect(tmp_path / 'out/out.db3')) as database:
        query = 'SELECT data, timestamp, name FROM messages JOIN topics ON topic_id = topics.id'
        assert len(database.execute(query).fetchall()) == bag['message_count']
    assert len(replay.estimates()) == 11


def test_each_robot_uses_its_own_transforms(replay):
    rows = [(time, '/pose', make.pose(time, frame='site')) for time in (0, 0.1)]
    rows += [(0, f'/r{x}/tf_static', make.transform(0, 'map', 'site', (x, 0))) for x in (1, 2)]
    code, text = replay(rows, values=parameters({'a': {'topic': '/pose'}}))
    assert code == 1 and '/r1/tf_static, /r2/tf_static were not read' in text and '--node' in text
    assert replay(None, '--out', 'out', '--node', '/r2/fusion_node')[0] == 0
    assert read_with_rosbags(Path('out'))['/r2/fused/estimate'][0].mean[0] == 2


@pytest.mark.parametrize('offset', [0, -EPOCH / 1e9 + 100], ids=['wall', 'simulated'])
@pytest.mark.parametrize('namespace', ['', '/robot1'])
def test_a_localizer_and_odometry_that_are_only_on_tf(replay, tmp_path, namespace, offset):
    rows = []
    for time in np.arange(50) / 10:
        odometry = make.transform(time + offset, 'odom', 'base_link', (time, 0))
        correction = make.transform(time + offset + 1, 'map', 'odom', (5, 3))  # Post-dated.
        rows += [(time, f'{namespace}/tf', each) for each in (odometry, correction)]
    on_tf = {'type': TF, 'topic': '/tf'}
    values = parameters({'slam': {**on_tf, 'variance': [0.01] * 3}}) | PLANAR
    values['motion'] = {'model': 'odometry', 'input': 'pose', **on_tf}
    node = f'{namespace}/fusion_node'
    code, text = replay(rows, '--csv', 'a.csv', '--node', node, values=values)
    assert code == 0 and 'refused (' not in text.replace('refused (first_pose', ''), text
    results = table_of(tmp_path / 'a.csv')
    assert 45 < len(results) < 52
    for row in results[5:-1]:
        time = float(row['stamp']) - EPOCH / 1e9 - offset
        assert (float(row['x']), float(row['y'])) == pytest.approx((5 + time, 3), abs=0.01)


def test_a_transform_that_never_comes_is_named(replay):
    rows = [(0, '/tf', make.transform(0, 'world', 'base_link'))]
    values = parameters({'slam': {'type': TF, 'topic': '/tf', 'variance': [0.01]}})
    code, text = replay(rows, values=values)
    assert code == 1 and 'slam: no transform from map to' in text and '`parent_frame`' in text


@pytest.mark.parametrize('topic', ['/initialpose', '/set_pose'])
def test_a_start_pose_is_followed(replay, topic):
    rows = [*steady('/a', 0, 0.5), (1, topic, make.pose(1, (7, 0))), (2, '/a', make.pose(2, cov=0))]
    replay(rows, values=parameters('a', mode='recursive'))
    assert [each.mean[0] for each in replay.estimates()[::15]] == [1, 7]


def record_with_latching(folder, kind, rows, latched):
    """Writes rows with rosbags, and the QoS of a real recorder on the `latched` topic."""
    unset = QosTime(0, 0)
    qos = Qos(QosHistory(1), 1, QosReliability(1), QosDurability(1), unset, unset,
              QosLiveliness(1), unset, False)  # fmt: skip
    plugin = StoragePlugin[kind.upper()]
    with Writer(folder, version=8 if kind == 'sqlite3' else 9, storage_plugin=plugin) as writer:
        connections = {
            topic: writer.add_connection(
                topic, POSE, typestore=TYPES, offered_qos_profiles=[qos] * (topic == latched)
            )
            for topic in {topic for _, topic, _ in rows}
        }
        for time, topic, message in rows:
            writer.write(connections[topic], ns(time), TYPES.serialize_cdr(message, POSE))


@pytest.mark.slow
@pytest.mark.parametrize('kind', ['mcap', 'sqlite3'])
@pytest.mark.parametrize('how', ['whole', 'window', 'salvaged', 'volatile'])
def test_an_old_latched_pose_counts(replay, tmp_path, monkeypatch, kind, how):
    rows = [(0, '/a', make.pose(-100, (4, 0)))]
    rows += [(time, '/b', make.pose(time, cov=0)) for time in np.arange(20) / 10]
    record_with_latching(tmp_path / 'in', kind, rows, None if how == 'volatile' else '/a')
    write_parameters(tmp_path / 'a.yaml', parameters('a b', mode='recursive'))
    if how == 'salvaged':
        monkeypatch.delattr('ci_fusion_ros.bag._indexed.IndexedStorage._describe')
    code, text = replay(None, '--out', 'out', *['--start', '1'] * (how == 'window'))
    if how == 'volatile':
        assert code == 1 and 'a: 1 refused (too_old)' in text
    else:
        assert 'a: 1 warned (old_latched)' in text and replay.estimates()[-1].mean[0] == 4


@pytest.mark.slow
def test_the_summary_gives_faults_with_remedy_and_time_and_the_calibration(replay):
    rows = []
    for time in np.arange(300) / 10:
        rows.append((time, '/wheels', make.twist(time, (1.05, 0, 0), cov=1e-4)))
        rows.append((time, '/a', make.pose(time, (time, 0), cov=0 if 2 <= time <= 3 else 1e-3)))
    values = parameters('a') | PLANAR
    values['motion'] = {'model': 'odometry', 'topic': 'wheels', 'type': TWIST, 'independent': 1.0}
    text = replay(rows, values=values)[1]
    assert re.search(r'a: 11 refused \(zero_covariance\): .*remedy: .*\[from 2.0 to 3.0 s\]', text)
    scale = re.search(r'calibration: wheel_scale = (\S+) \+- ', text)[1]
    assert float(scale) == pytest.approx(1 / 1.05, abs=0.01)


def pictures(stamps, delay=0.02):
    rows = []
    for time, stamp in stamps:
        message = BagWriter.blank('sensor_msgs/msg/Image')
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(ns(stamp), 10**9)
        rows.append((time + delay, '/camera', message))
    return rows


def test_results_come_at_the_stamps_of_a_topic_and_hold_late_estimates(replay):
    moving = [(t + 0.3, '/a', make.pose(t, (2 * t, 0), cov=1e-6)) for t in np.arange(0, 12, 0.25)]
    stamps = [*np.arange(1, 11, 0.5)]
    rows = moving + pictures((each, each) for each in stamps)
    arguments = '--out', 'out', '--tum', 'a.tum', '--stamps', 'camera'
    assert replay(rows, *arguments, values=parameters('a', rate=0.3))[0] == 0
    assert [stamp_of(each) for each in replay.estimates()] == [ns(each) for each in stamps]
    assert np.loadtxt('a.tum')[:, 1] == pytest.approx(2 * np.array(stamps))


def test_faulty_stamps_are_counted_and_a_gap_loses_none(replay):
    times = [(1, 1.013), (2, 2.013), (2.1, 2.013), (2.2, 1.9), (3, -DAY), (4, DAY), (40, 40.0)]
    rows = steady('/a', 0, 5) + pictures(times)
    code, text = replay(rows, '--out', 'out', '--stamps', '/camera')
    assert [stamp_of(each) for each in replay.estimates()] == [*map(ns, (1.013, 1.9, 2.013, 40))]
    for cause in ('repeated_stamp', 'too_old', 'in_future'):
        assert code == 0 and f'1 stamps of /camera got no result ({cause})' in text


def test_each_run_of_a_looped_bag_gets_its_stamps(replay):
    rows = steady('/a', 0, 10) + steady('/a', 10, 20, offset=-10, x=7.0)
    rows += pictures([(5, 5), (9.5, 9.5), (15, 5), (19.5, 9.5)])
    assert replay(rows, '--out', 'out', '--stamps', '/camera')[0] == 0
    found = [(stamp_of(each), each.mean[0]) for each in replay.estimates()]
    assert found == [(ns(t), pytest.approx(x)) for x in (1, 7) for t in (5, 9.5)]


@pytest.mark.parametrize(('topic', 'words'), [('/cam', 'mean /camera'), ('/tf', 'has no header')])
def test_stamps_need_a_stamped_topic(replay, topic, words):
    rows = [*steady('/a', 0, 1), *pictures([(0, 0)]), (0, '/tf', make.transform(0, 'a', 'b'))]
    code, text = replay(rows, '--out', 'out', '--stamps', topic)
    assert code == 1 and words in text and replay.left() == ['a.yaml', 'in']
