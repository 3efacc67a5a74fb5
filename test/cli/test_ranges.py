"""From a bag of ranges to a draft, a replay and a report. The robots are synthetic."""

import json
import sqlite3

import numpy as np
import pytest

pytest.importorskip('rosbags')

from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import load_config
from support import messages
from support.rig import parameters, write_parameters
from support.world import errors, sensors
from support.world.scores import Track
from support.world.streams import deliveries
from support.world.truth import circle

pytestmark = pytest.mark.slow
TF = 'tf2_msgs/msg/TFMessage'
DEFINITIONS = {
    'Node': 'uint8 id\nfloat32 dis\nfloat32 rssi\n',
    'Nodes': 'std_msgs/Header header\nuint32 system_time\nNode[] nodes\n',
    'Ranging': 'uint16 anchor_id\nint32 range  # mm\n',
}


def square(side, height):
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return {f'anchor_{k}': (x * side / 2, y * side / 2, height) for k, (x, y) in enumerate(corners)}


def placed(anchors):
    tree = messages.blank(TF)
    tree.transforms = []
    for name, place in anchors.items():
        link = messages.blank('geometry_msgs/msg/TransformStamped')
        link.header.frame_id, link.child_frame_id, link.transform.rotation.w = 'map', name, 1.0
        shift = link.transform.translation
        shift.x, shift.y, shift.z = map(float, place)
        tree.transforms.append(link)
    return messages.ns(0), '/tf_static', tree


def humble_bag(folder, records):
    """SQLite without definitions, in Humble's types. `records` takes their classes."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text, f'uwb_msgs/msg/{name}'))
    with rosbag2.Writer(folder, version=9) as writer:
        connections = {}
        for time, topic, message in sorted(records(store.types), key=lambda each: each[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], time, store.serialize_cdr(message, kind))
    database = sqlite3.connect(next(folder.glob('*.db3')))
    database.executescript('DELETE FROM message_definitions')
    database.close()
    return folder


def definitions(folder, encoding='utf-8', line_end='\n'):
    (place := folder / 'uwb_msgs' / 'msg').mkdir(parents=True)
    for name, text in DEFINITIONS.items():
        (place / f'{name}.msg').write_bytes(text.replace('\n', line_end).encode(encoding))
    return str(place)


def drafted(bag, *options):
    file, csv = bag.with_suffix('.yaml'), bag.with_suffix('.csv')
    assert main(['init', str(bag), '--out', str(file), *options]) == 0
    assert main(['check', str(file)]) == 0
    assert main(['replay', str(bag), '--config', str(file), '--csv', str(csv)]) == 0
    rows = np.genfromtxt(csv, delimiter=',', names=True)
    entries = np.column_stack([rows[f'cov_{each}'] for each in ('x_x', 'x_y', 'x_y', 'y_y')])
    times, means = rows['stamp'] - messages.EPOCH / 1e9, np.column_stack([rows['x'], rows['y']])
    return file, Track(('x', 'y'), times, means, entries.reshape(-1, 2, 2))


def vehicle(folder, seconds, speed, radius, anchors, deviation, rate, wheels, seed=0):
    """Its radio reads 6.5% long, has a bias at each anchor, and takes 1% of detours."""
    random = np.random.default_rng(seed)
    truth, white = circle(seconds, speed, radius, random), errors.white(random)
    noise = errors.mixed((1.0, white), (0.3, errors.biased(random)))
    ranges = sensors.ranges(truth, noise, deviation, anchors, rate=rate, scale=1.065)
    for each in ranges:
        values = each.values['mean']
        values += (random.random(values.shape) < 0.01) * random.uniform(0, 30, values.shape)
    odometry = sensors.wheels(truth, white, rate=5, **wheels)
    odometry.variances.update(pose=np.zeros(6), twist=np.zeros(6))
    pose = sensors.localizer(truth, white, np.zeros(6), '/ground_truth', kind=messages.ODOMETRY)
    pose.variances.update(pose=np.zeros(6), twist=np.zeros(6))
    records = [placed(anchors), *deliveries([odometry, pose, *ranges])]
    return truth, humble_bag(folder, lambda _: records)


POOR_WHEELS = {'deviation': 0.06, 'scale': 1.03, 'skid': 1.1}
#: The arguments of `vehicle`, and the error of one fix from a range to each anchor, in m.
VEHICLES = {
    'fast': ((90, 4.0, 25.0, square(80, 0.0), 0.5, 1.1, POOR_WHEELS), 0.55),
    'small': ((60, 0.25, 0.7, square(2.4, 0.0), 0.1, 2, {'deviation': 0.02, 'skid': 1.1}), 0.1),
}


@pytest.mark.parametrize('name', VEHICLES)
def test_the_unedited_draft_is_accurate_and_honest(name, tmp_path):
    arguments, limit = VEHICLES[name]
    truth, bag = vehicle(tmp_path / 'bag', *arguments)
    score = drafted(bag)[1].between(30).score(truth)
    print(score)
    assert score.position < limit and score.inside >= 0.9 and score.claimed < 4 * score.position


def test_the_report_has_the_anchors_and_their_calibrated_residuals(tmp_path):
    _, bag = vehicle(tmp_path / 'bag', 25, 1.0, 6.0, square(20, 2.0), 0.1, 2, {})
    file, out = drafted(bag)[0], tmp_path / 'report'
    options = ['--config', str(file), '--truth', '/ground_truth', '--out', str(out)]
    assert main(['evaluate', str(bag), *options]) == 0
    source = json.loads((out / 'report.json').read_text())['sources']['uwb_range']
    assert source['anchors']['anchor_2'] == [10, 10, 2]
    medians = [source['residuals'][f'range to anchor_{k}']['median'] for k in range(4)]
    assert max(medians) < 0.15  # Uncalibrated, they would be 0.9 m.
    page = (out / 'report.html').read_text()
    assert page.count('"style":"marks"') == 4 and 'range to anchor_3' in page


def _nodes(types, time, ranges):
    nodes = [types['uwb_msgs/msg/Node'](k + 1, each, -80.0) for k, each in enumerate(ranges)]
    header = messages.restamp(messages.blank(messages.RANGE), time).header
    yield types['uwb_msgs/msg/Nodes'](header, 0, nodes)


def _array(types, _, ranges):
    layout = types['std_msgs/msg/MultiArrayLayout']([], 0)
    yield types['std_msgs/msg/Float64MultiArray'](layout, np.array(ranges))


def _millimetres(types, _, ranges):
    for k, each in enumerate(ranges):
        yield types['uwb_msgs/msg/Ranging'](k + 1, round(1000 * each))


def driver_bag(folder, form):
    random = np.random.default_rng(0)
    truth = circle(12, 1.0, 4.0, random)
    anchors = {f'beacon{k + 1}': place for k, place in enumerate(square(12, 2.0).values())}

    def records(types):
        yield placed(anchors)
        yield messages.ns(0), '/chatter', types['std_msgs/msg/String']('hello')
        for time in np.arange(0.1, 12, 0.25):
            place = [*truth.at([time], 'xy')[0], 0.0]
            ranges = np.linalg.norm(np.subtract(list(anchors.values()), place), axis=1)
            for message in form(types, messages.ns(time), ranges + random.normal(0, 0.05, 4)):
                yield messages.ns(time), '/uwb', message

    return truth, humble_bag(folder, records)


@pytest.mark.parametrize(
    ('form', 'saved'),
    [(_nodes, ('utf-8-sig', '\r\n')), (_array, ()), (_millimetres, ('utf-16', '\n'))],
)
def test_a_drivers_own_message_in_a_bag_without_definitions(form, saved, tmp_path):
    truth, bag = driver_bag(tmp_path / 'bag', form)
    file, track = drafted(bag, '--msg', definitions(tmp_path, *saved))
    score = track.between(3).score(truth)
    assert score.position < 0.15 and score.inside >= 0.9
    assert 'Left out /chatter' in file.read_text()
    assert load_config(file).sources['uwb'].unit == ((0.001,) if form is _millimetres else ())


def test_without_the_definitions_init_says_how_to_give_them(tmp_path, capsys):
    _, bag = driver_bag(tmp_path / 'bag', _nodes)
    assert main(['init', str(bag), '--out', str(tmp_path / 'draft.yaml')]) != 0
    assert '--msg' in capsys.readouterr().err


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'value_field': 'nodes[].distance'}, "no field 'distance'; there are: id dis rssi"),
        ({'id_field': 'node[].id'}, 'there are: header system_time nodes'),
        ({'value_field': 'nodes[]'}, 'not one number; it has id dis rssi'),
        ({'stamp_field': 'time'}, 'sources.uwb.stamp_field'),
        ({'type': 'uwb_msgs/Ranging', 'value_field': 'range', 'id_field': 'anchor_id'}, 'receipt'),
    ],
)
def test_check_refuses_a_wrong_path_with_the_fields_that_exist(keys, words, tmp_path, capsys):
    source = {
        'type': 'uwb_msgs/Nodes', 'fields': 'range', 'variance': 0.01,
        'value_field': 'nodes[7].dis', 'id_field': 'nodes[7].id',
    }  # fmt: skip
    others = {'mode': 'recursive', 'message_definitions': definitions(tmp_path)}
    file = write_parameters(tmp_path / 'a.yaml', parameters({'uwb': source}, 'x y', **others))
    assert main(['check', str(file)]) == 0
    write_parameters(file, parameters({'uwb': source | keys}, 'x y', **others))
    assert main(['check', str(file)]) != 0 and words in capsys.readouterr().err
