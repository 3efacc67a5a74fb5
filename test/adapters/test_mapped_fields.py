"""Messages of any type, read by the paths to their fields; and what is refused of ranges."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.config import ConfigError, build_config
from support import messages as make
from support.messages import RANGE, ns
from support.rig import Rig, parameters

PLACES = [(0.0, 0.0), (10.0, 0.0), (10.0, 10.0), (0.0, 10.0)]
TRANSFORMS = {f'anchor_{k}': {'parent': 'map', 'xyz': [*at, 0.0]} for k, at in enumerate(PLACES)}
DISTANCES = [math.dist((3, 4), each) for each in PLACES]
OWN = {'type': 'my_msgs/Own', 'variance': 0.01, 'stamp': 'receipt'}


def ranging(**source):
    return Rig({'uwb': source}, 'x y', mode='recursive', transforms=TRANSFORMS, process_noise=0.01)


def range_message(time, frame, value, variance=0.0):
    message = make.restamp(make.blank(RANGE), ns(time))
    message.header.frame_id, message.range, message.variance = frame, value, variance
    message.min_range, message.max_range = 0.2, 50.0
    return message


def nodes():
    return [Message(nodes=[Message(id=k, dis=each) for k, each in enumerate(DISTANCES)][::-1])]


@pytest.mark.parametrize(
    ('keys', 'messages'),
    [
        ({'value_field': 'nodes[].dis', 'id_field': 'nodes[].id'}, nodes()),
        ({'value_field': 'data[]'}, [Message(data=np.float32(DISTANCES))]),
        (
            {'value_field': 'data[]', 'anchor_frame': 'anchor_3 anchor_2 anchor_1 anchor_0'},
            [Message(data=DISTANCES[::-1])],
        ),
        (
            {'value_field': 'mm', 'id_field': 'anchor', 'unit': 0.001},
            [Message(anchor=k, mm=round(1000 * each)) for k, each in enumerate(DISTANCES)],
        ),
    ],
)
def test_the_usual_messages_of_uwb_drivers(keys, messages):
    rig = ranging(**OWN, fields='range', **keys)
    for step, message in enumerate(messages * 3):
        rig.send('uwb', message, at=0.1 * step)
    assert_allclose(rig.at(1.2).mean, [3, 4], atol=0.01)
    assert not rig.refusals('uwb')


@pytest.mark.parametrize(
    ('frame', 'value', 'variance', 'cause', 'words'),
    [
        ('anchor_7', 5.0, 0.01, 'unknown_anchor', "'anchor_7' has no place in 'map'"),
        ('base_link', 5.0, 0.01, 'unknown_anchor', 'on the robot'),
        ('anchor_0', math.inf, 0.01, 'out_of_range', "range to 'anchor_0' is inf"),
        ('anchor_0', -1.0, 0.01, 'out_of_range', 'is -1'),
        ('anchor_0', 51.0, 0.01, 'out_of_range', 'outside 0.2 to 50'),
        ('anchor_0', 0.1, 0.01, 'out_of_range', 'outside 0.2 to 50'),
        ('anchor_0', math.nan, 0.01, 'bad_value', 'nan'),
        ('anchor_0', 5.0, 0.0, 'zero_covariance', '`variance`'),
        ('anchor_0', 5.0, None, 'zero_covariance', '`variance`'),
    ],
)
def test_a_bad_range_is_refused_with_its_cause(frame, value, variance, cause, words):
    rig, message = ranging(type='Range'), range_message(0.1, frame, value, variance)
    if variance is None:  # As on Humble.
        message = Message(**{k: v for k, v in vars(message).items() if k != 'variance'})
    rig.send('uwb', message).at(1.0)
    assert rig.refusals('uwb') == {cause: 1} and words in rig.health['uwb'].reasons[cause]


def test_a_bad_element_costs_the_others_nothing():
    rig = ranging(**OWN, fields='range', value_field='data[]')
    for step in range(8):
        rig.send('uwb', Message(data=[*DISTANCES[:3], math.inf, 2.0]), at=0.1 * step)
    assert_allclose(rig.at(1.0).mean, [3, 4], atol=0.01)
    assert rig.health['uwb'].warnings.keys() == {'out_of_range', 'unknown_anchor'}


def test_depth_from_pressure_with_its_own_variance_and_a_lever():
    source = {
        'type': 'sensor_msgs/msg/FluidPressure', 'fields': 'z', 'value_field': 'fluid_pressure',
        'variance_field': 'variance', 'unit': -1e-4, 'offset': 10.0, 'sensor_frame': 'gauge',
    }  # fmt: skip
    message = make.restamp(make.blank(source['type']), ns(0.1))
    message.fluid_pressure, message.variance = 150_000.0, 1e6
    rig = Rig({'depth': source}, 'z', transforms={'gauge': {'xyz': [0.0, 0.0, 0.25]}})
    output = rig.send('depth', message).at(0.1)
    assert_allclose([output.mean[0], output.covariance[0, 0]], [-5.25, 0.01])


def test_the_offset_of_a_barometer_is_estimated_and_carries_the_height():
    height = {**OWN, 'fields': 'z', 'value_field': 'data'}
    sources = {'gnss': height, 'baro': {**height, 'offset_variance': 1e4}}
    rig = Rig(sources, 'z', mode='recursive', process_noise=1.0)
    random = np.random.default_rng(0)
    for time in np.arange(0.1, 12, 0.1):
        if time < 6:
            rig.send('gnss', Message(data=time + random.normal(0, 0.1)), at=time)
        rig.send('baro', Message(data=time + 37 + random.normal(0, 0.1)), at=time)
    output = rig.at(11.9)
    assert output.calibration['baro.z_offset'][0] == pytest.approx(37, abs=0.1)
    assert abs(output.mean[0] - 11.9) < 3 * output.covariance[0, 0] ** 0.5 < 3


def test_a_bare_array_with_a_stamp_in_microseconds_and_an_angle_that_wraps():
    source = {
        'type': 'my_msgs/msg/Own', 'fields': 'crank load', 'value_field': 'data[]',
        'variance': 0.01, 'stamp_field': 'time_us', 'stamp_unit': 1e-6,
    }  # fmt: skip
    rig = Rig({'a': source, 'b': source}, 'crank load', angles='crank')
    rig.send('a', Message(data=[3.1, 7.0], time_us=ns(0.1) // 1000), at=0.2)
    output = rig.send('b', Message(data=[-3.1, 7.0], time_us=ns(0.1) // 1000), at=0.2).at(0.2)
    assert abs(output.mean[0]) >= 3.1 - 1e-9 and output.mean[1] == pytest.approx(7)
    assert {each.stamp for each in output.observations} == {ns(0.1)} and not output.disputed


@pytest.mark.parametrize(
    ('path', 'cause', 'words'),
    [
        ('inner.vale', 'unknown_field', 'there are: value'),
        ('inner', 'unknown_field', 'it has value'),
        ('data', 'unknown_field', 'add [0]'),
        ('data[5]', 'bad_shape', '2 elements'),
        ('data[]', 'bad_shape', '2 values'),
        ('inner.value.real', 'unknown_field', 'has none'),
        ('data.clear', 'unknown_field', 'has none'),
        ('inner[0]', 'unknown_field', 'no array'),
    ],
)
def test_a_wrong_path_is_refused_while_running(path, cause, words):
    rig = Rig({'a': {**OWN, 'fields': 'z', 'value_field': path}}, 'z')
    rig.send('a', Message(inner=Message(value=1.0), data=[1.0, 2.0]), at=0.1)
    assert words in rig.health['a'].reasons[cause]


@pytest.mark.parametrize(
    ('keys', 'words'),
    [
        ({'value_field': '__class__.__name__'}, 'not a field path'),
        ({'value_field': 'data[0]+1'}, 'not a field path'),
        ({'value_field': 'print(1)'}, 'not a field path'),
        ({'value_field': 'a[].b[]'}, 'two arrays'),
        ({'value_field': 'a b'}, 'has 2 values'),
        ({'value_field': ''}, 'value_field'),
        ({'fields': ''}, 'say what the values are'),
        ({'variance': ''}, 'variance_field'),
        ({'unit': 0.0}, 'is 0'),
        ({'id_field': 'id'}, 'range or bearing'),
        ({'fields': 'range', 'id_field': 'id'}, 'mode: recursive'),
    ],
)
def test_a_wrong_configuration_is_refused(keys, words):
    with pytest.raises(ConfigError, match=words):
        build_config(parameters({'a': {**OWN, 'fields': 'x', 'value_field': 'data', **keys}}))
