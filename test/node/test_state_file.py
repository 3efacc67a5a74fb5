import json

import numpy as np
import pytest

pytest.importorskip('rclpy')

from ci_fusion_ros.adapters import SavedState
from ci_fusion_ros.config import build_config
from ci_fusion_ros.core import FusionError
from ci_fusion_ros.node._state_file import StateFile
from support.rig import parameters

SAVED = SavedState(
    5, np.array([1.5, 2, 0.1]), np.eye(3), 0.5, {'wheel_scale': 1.01}, (48, 11, 0), 5
)


def file_in(folder, node='/fusion_node', sources='a', **others):
    values = parameters(sources, resume_file=str(folder / 'state.json'), **others)
    return StateFile(build_config(values), node)


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16'])
def test_it_outlasts_an_editor_and_a_change_of_noise(tmp_path, encoding):
    (file := file_in(tmp_path)).write(SAVED)
    text = json.dumps(json.loads(file.path.read_text()), indent=1).replace('\n', '\r\n')
    file.path.write_bytes(text.encode(encoding))
    np.testing.assert_equal(file_in(tmp_path, process_noise=3.0).read(), SAVED)
    assert list(tmp_path.iterdir()) == [file.path]


@pytest.mark.parametrize(
    'other',
    [{'node': '/b/fusion_node'}, {'sources': 'b'}, {'state': 'x y z'}, {'datum': [1, 2, 3]}],
)
def test_that_of_another_configuration_is_refused(tmp_path, other):
    file_in(tmp_path).write(SAVED)
    with pytest.raises(FusionError, match='another configuration'):
        file_in(tmp_path, **other).read()


def test_no_damage_to_one_byte_gives_another_state(tmp_path):
    (file := file_in(tmp_path)).write(SAVED)
    data, random = file.path.read_bytes(), np.random.default_rng(0)
    refused = 0
    for at in range(len(data)):
        for rest in (b'', random.bytes(1) + data[at + 1 :], b'7' + data[at + 1 :]):
            file.path.write_bytes(data[:at] + rest)
            try:
                np.testing.assert_equal(file.read(), SAVED)
            except FusionError:
                refused += 1
    assert refused > 2.9 * len(data)
