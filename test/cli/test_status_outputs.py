"""The status in what `replay` and `evaluate` write."""

import json

import numpy as np
import pytest

pytest.importorskip('rosbags')

from rosbags.highlevel import AnyReader

from ci_fusion_ros.bag import BagWriter
from ci_fusion_ros.cli import main
from support.messages import make, ns
from support.rig import parameters, write_parameters


@pytest.fixture
def arguments(tmp_path):
    """Ten seconds of two sources. From 6 s on, one of them sends NaN."""
    random = np.random.default_rng(0)
    with BagWriter(tmp_path / 'in') as bag:
        for time in np.arange(100) / 10:
            bag.write('/a', ns(time), make.pose(time, random.normal(0, 0.1, 2)))
            place = random.normal(0, 0.1, 2) if time < 6 else [np.nan, 0]
            bag.write('/b', ns(time), make.pose(time, place))
    values = parameters('a b', mode='recursive', process_noise=0.001)
    return [str(tmp_path / 'in'), '--config', str(write_parameters(tmp_path / 'c.yaml', values))]


def test_replay(arguments, tmp_path, capsys):
    out, csv = tmp_path / 'out', tmp_path / 'out.csv'
    assert not main(['replay', *arguments, '--out', str(out), '--csv', str(csv)])
    table = np.genfromtxt(csv, delimiter=',', names=True)
    assert table.dtype.names[-6:] == (
        'weight_b', 'status', 'protection_distance', 'protection_angle', 'fault_a', 'fault_b',
    )  # fmt: skip
    late = table['stamp'] - table['stamp'][0] > 7.05
    assert table['status'].tolist() == table['fault_b'].tolist() == late.tolist()
    assert not table['fault_a'].any()
    heard = {'/fused/status': [], '/fused/ok': [], '/fused/stop': []}
    with AnyReader([out]) as reader:
        for connection, _, data in reader.messages():
            heard.get(connection.topic, []).append(reader.deserialize(data, connection.msgtype))
    assert [each.data for each in heard['/fused/ok']] == (~late).tolist()
    assert [each.data for each in heard['/fused/stop']] == late.tolist()
    distances = [each.protection_distance for each in heard['/fused/status']]
    assert distances == table['protection_distance'].tolist()
    printed = capsys.readouterr().out
    assert 'status: OK 71.0% of the time, DEGRADED 29.0% (longest for: b: bad_value)' in printed
    assert 'error model: a: white_share' in printed


def test_report(arguments, tmp_path):
    main(['evaluate', *arguments, '--out', str(tmp_path / 'report')])
    report = json.loads((tmp_path / 'report/report.json').read_text())
    assert report['status']['shares'] == pytest.approx({'ok': 0.71, 'degraded': 0.29, 'lost': 0})
    assert list(report['status']['at_fault']) == ['b']
    assert len(report['error_models']['a']['white_share']) == 3
    page = (tmp_path / 'report/report.html').read_text()
    assert 'b at fault' in page
    assert 'white share' in page
