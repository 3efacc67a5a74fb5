"""The engine inside another program: no topics, no message types, and plain lists."""

import numpy as np
import pytest

from ci_fusion_ros.cli import main
from ci_fusion_ros.config import ConfigError, build_config, load_config
from ci_fusion_ros.engine import Engine, MeasurementModel, Observation, Refusal

SECOND = 10**9
PLAIN = {'state': 'x y', 'process_noise': 0.0, 'sources': {'a': {}, 'b': {}}}


def started(**changes):
    engine = Engine(build_config(PLAIN | changes))
    engine.advance(SECOND)
    return engine


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_lists_integers_and_scalars_serve_as_arrays(mode):
    engine = started(mode=mode)
    engine.add(Observation('a', SECOND, [3], [[4]], [[1, 0]]))
    engine.add(Observation('b', SECOND, np.float32(5), 4, (0, 1)))
    output = engine.estimate(SECOND)
    assert output.mean == pytest.approx([3, 5])
    assert output.covariance == pytest.approx(8 * np.eye(2))


@pytest.mark.parametrize(
    'arrays',
    [
        ([1, 2], np.eye(2)),
        ([1, 2], [[1, 0], [0]], np.eye(2)),
        (['one', 'two'], np.eye(2), np.eye(2)),
        ([[1], [2]], np.eye(2), np.eye(2)),
        ([1, 2], [1, 1], np.eye(2)),
        ([1], [[1]], [[1, 0, 0]]),
        ([], [], []),
    ],
)
def test_what_does_not_fit_is_refused(arrays):
    with pytest.raises(Refusal) as refusal:
        started().add(Observation('a', SECOND, *arrays))
    assert refusal.value.cause == 'bad_shape'


def test_a_model_takes_the_place_of_h():
    class Sum(MeasurementModel):
        def predict(self, state):
            return state['x'] + state['y']

    engine = started(mode='recursive', initial={'mean': [0.0, 0.0], 'variance': 1.0})
    engine.add(Observation('a', SECOND, [1.0], [[1e-6]], model=Sum()))
    assert engine.estimate(SECOND).mean == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize(
    ('text', 'key'),
    [
        ('sources: {a: {}}', 'sources.a.type'),
        ('sources: {a: {type: Estimate}}', 'sources.a.topic'),
        ('sources: {a: {type: Estimate, topic: a}}\nmotion: {model: odometry}', 'motion.topic'),
    ],
)
def test_only_the_commands_need_topics(text, key, tmp_path, capsys):
    path = tmp_path / 'fusion.yaml'
    path.write_text(f'state: x y yaw\nprocess_noise: 0.1\n{text}\n')
    assert Engine(load_config(path)).config.state == ('x', 'y', 'yaw')
    assert main(['check', str(path)])
    assert f'{key}: is missing' in capsys.readouterr().err


def test_a_topic_needs_its_type():
    with pytest.raises(ConfigError, match=r'sources\.a\.type: is missing'):
        build_config(PLAIN | {'sources': {'a': {'topic': 'a'}}})
