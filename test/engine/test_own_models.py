"""The user's own models: the manual's example as an installed package, and models that fail."""

import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

pytest.importorskip('rosbags')

from ci_fusion_ros.adapters import Pipeline
from ci_fusion_ros.bag import BagWriter
from ci_fusion_ros.cli import main
from ci_fusion_ros.config import ConfigError, build_config
from ci_fusion_ros.engine import Engine, MeasurementModel, Observation, Parameter, ProcessModel
from support.messages import EPOCH, make, ns
from support.rig import Rig

MANUAL = (Path(__file__).parents[2] / 'docs' / 'python.md').read_text().split('## Your own')[1]
BLOCKS = dict(re.findall(r'```(\w+)\n(.*?)```', MANUAL, re.DOTALL))
START = {'mean': [1.0, 2.0], 'variance': 1.0}


@pytest.fixture(scope='module')
def site(tmp_path_factory):
    """The manual's package, installed as colcon does it."""
    source, target = tmp_path_factory.mktemp('boat'), tmp_path_factory.mktemp('site')
    (source / 'boat').mkdir()
    (source / 'boat' / '__init__.py').touch()
    (source / 'boat' / 'models.py').write_text(BLOCKS['python'])
    (source / 'setup.cfg').write_text(BLOCKS['ini'])
    setup = "import setuptools; setuptools.setup(name='boat', packages=['boat'])"
    steps = ['build', '--build-lib', target, 'egg_info', '--egg-base', target]
    subprocess.run([sys.executable, '-c', setup, *steps], cwd=source, check=True)
    return target


def boat_at(time):
    """The closed form of dv/dt = -0.02 v^2, from another start than the manual's `initial`."""
    way, yaw = 50 * math.log1p(0.02 * 2.4 * time), 0.05
    return np.array([way * math.cos(yaw), way * math.sin(yaw), yaw, 2.4 / (1 + 0.048 * time)])


def radar(maker, time, offset=0.0):
    x, y, yaw, _ = boat_at(time)
    reading = [math.hypot(40 - x, 30 - y), math.atan2(30 - y, 40 - x) - yaw + math.tau]
    return maker.estimate(time + offset, reading, np.diag([0.01, 1e-4]), names='range bearing')


@pytest.mark.slow
def test_the_manuals_example_follows_its_boat(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    pipeline = Pipeline(build_config(yaml.safe_load(BLOCKS['yaml']) | {'rate': 1.0}))
    pipeline.advance(EPOCH)
    for time in np.arange(0.5, 20.1, 0.5):
        pipeline.advance(ns(time))
        pipeline.receive('radar', radar(make, time))
    output = pipeline.engine.estimate(ns(20))
    assert not pipeline.health['radar'].refused
    assert output.mean == pytest.approx(boat_at(20), abs=0.25)
    assert output.mean[3] == pytest.approx(boat_at(20)[3], abs=0.01)


@pytest.mark.slow
def test_the_commands_take_the_manuals_example(site, monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(site)
    (config := tmp_path / 'boat.yaml').write_text(BLOCKS['yaml'] + 'rate: 2.0\n')
    with BagWriter(tmp_path / 'bag') as bag:
        for time in np.arange(0.0, 5.0, 0.5):
            bag.write('/radar', ns(time), radar(make, time))
    assert not main(['check', str(config)])
    assert 'The model lighthouse predicts range bearing' in capsys.readouterr().out
    arguments = [str(tmp_path / 'bag'), '--config', str(config), '--out', str(tmp_path / 'out')]
    assert not main(['evaluate', *arguments])
    assert 'radar' in capsys.readouterr().out


def test_the_node_runs_the_manuals_example(site, monkeypatch, live):
    from support.live import DIAGNOSTICS, now
    from support.live import make as make_live

    monkeypatch.setenv('PYTHONPATH', f'{site}{os.pathsep}{os.environ["PYTHONPATH"]}')
    values = yaml.safe_load(BLOCKS['yaml'])
    values['initial']['mean'][3], values['rate'] = 0.0, 2.0
    live.start(values)
    live.listen('/diagnostics', DIAGNOSTICS)
    live.advertise('radar', 'ci_fusion_ros/msg/Estimate')
    live.until(
        lambda: live.count('radar', 'accepted') >= 3,
        lambda: live.publish('radar', radar(make_live, 0.0, now())),
    )


class Product(MeasurementModel):
    def predict(self, state):
        return state['x'] * state['y']


def returning(predicted, jacobian=None, angles=()):
    class Faulty(MeasurementModel):
        def predict(self, state):
            return predicted()

        def jacobian(self, state):
            return jacobian

    Faulty.angles = angles
    return Faulty()


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize(
    ('model', 'words'),
    [
        (returning(lambda: 1 / 0), 'predict raised ZeroDivisionError'),
        (returning(sys.exit), 'raised SystemExit'),
        (returning(lambda: None), 'NoneType'),
        (returning(lambda: '1'), 'str'),
        (returning(lambda: 1j), 'complex'),
        (returning(lambda: math.nan), 'nan'),
        (returning(lambda: [1, 2]), 'shape (2,)'),
        (returning(lambda: 1, [1, 2, 3]), 'jacobian returned the shape (3,)'),
        (returning(lambda: 1, [1, math.inf]), 'inf'),
        (returning(lambda: 1, angles=(1,)), 'angles'),
        (MeasurementModel(), 'must define predict'),
    ],
)
def test_a_failing_model_costs_only_its_own_message(mode, model, words):
    def run(sources):
        values = {'state': 'x y', 'process_noise': 0.1, 'mode': mode, 'sources': {'a': {}, 'b': {}}}
        engine = Engine(build_config(values))
        for time in range(3):
            engine.advance(ns(time))
            engine.add(Observation('a', ns(time), [1, time], np.eye(2), np.eye(2)))
            if 'b' in sources:
                engine.add(Observation('b', ns(time), [1], [[1]], model=model))
            output = engine.estimate(ns(time))
        return output, engine.take_rejections()

    (alone, _), (output, rejections) = run('a'), run('ab')
    assert np.array_equal(output.mean, alone.mean)
    assert np.array_equal(output.covariance, alone.covariance)
    assert [(name, each.cause) for name, each in rejections] == [('b', 'model_failed')] * 3
    assert words in rejections[0][1].detail


def test_a_model_predicts_the_fields_of_a_standard_message():
    source = {'fields': 'z', 'model': f'{__name__}:Product'}
    rig = Rig({'a': source}, 'x y', mode='recursive', initial=START)
    output = rig.send('a', make.pose(0.1, (9, 9, 2.05), cov=1e-6)).at(0.1)
    assert output.mean == pytest.approx([1.02, 2.01], abs=1e-4)


class Offset(MeasurementModel):
    parameters = (Parameter('offset', 0.0, 4.0),)

    def predict(self, state):
        return state['x'] + state['offset']


def test_a_models_parameter_is_estimated():
    source = {'type': 'Estimate', 'model': f'{__name__}:Offset'}
    rig = Rig({'a': source}, 'x y', mode='recursive', initial=START | {'variance': 1e-6})
    output = rig.send('a', make.estimate(0.1, [2.5], 1e-4)).at(0.1)
    assert output.calibration['a.offset'][0] == pytest.approx(1.5, abs=1e-3)


class Spring(ProcessModel):
    def derivative(self, state):
        if state['x'] > 100:
            raise ValueError('it has snapped')
        return {'x': state['y'], 'y': -4 * state['x'] - state['y']}


def test_a_process_model_moves_as_its_linear_equation():
    values = {'mode': 'recursive', 'initial': START, 'process_noise': 0.3, 'rate': 1.0}
    own = Rig('a', 'x y', motion={'model': f'{__name__}:Spring'}, **values).at(2.5)
    linear = Rig('a', 'x y', motion={'model': 'linear', 'a': '0 1; -4 -1'}, **values).at(2.5)
    assert own.mean == pytest.approx(expm(2.5 * np.array([[0, 1], [-4, -1]])) @ [1, 2], abs=1e-5)
    assert own.covariance == pytest.approx(linear.covariance, abs=1e-5)


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_nothing_is_published_while_the_motion_model_fails(mode):
    rig = Rig('a', 'x y', mode=mode, motion={'model': f'{__name__}:Spring'})
    assert rig.send('a', make.pose(0.1, (200, 0))).at(0.5).mean is None
    assert 'Spring.derivative raised ValueError' in str(rig.pipeline.take_notices()[0][1])
    for time in (0.6, 0.7):
        rig.send('a', make.pose(time, (0, 0)))
    assert rig.at(0.8).mean == pytest.approx([0, 0])


class Unmade(ProcessModel):
    def __init__(self, mass):
        self.mass = mass


@pytest.mark.parametrize(
    ('key', 'name', 'words'),
    [
        ('motion.model', 'odomtry', "did you mean 'odometry'"),
        ('sources.a.model', 'sonar', 'ci_fusion_ros.measurement_models'),
        ('sources.a.model', 'no_such_module:Sonar', 'ModuleNotFoundError'),
        ('sources.a.model', f'{__name__}:Spring', 'subclass of engine.MeasurementModel'),
        ('motion.model', f'{__name__}:Unmade', 'mass'),
    ],
)
def test_a_model_that_cannot_be_used_is_refused_at_the_start(key, name, words):
    with pytest.raises(ConfigError, match=words) as refusal:
        Engine(build_config({'state': 'x', 'process_noise': 0, 'sources.a.gate': 3, key: name}))
    assert refusal.value.key == key
