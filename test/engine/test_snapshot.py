import numpy as np
import pytest
from numpy.testing import assert_allclose

from ci_fusion_ros.core import Estimate, fuse
from support.messages import ESTIMATE, ODOMETRY, make, ns
from support.rig import Rig, statuses

XY = np.eye(3)[:2]


@pytest.mark.parametrize(
    ('settings', 'arguments'),
    [
        ({}, {}),
        (
            {'cost': 'trace', 'cost_weights': [1, 1, 9]},
            {'cost': 'trace', 'cost_weights': [1, 1, 9]},
        ),
        ({'cost': 'numpy.linalg:norm'}, {'cost': np.linalg.norm}),
    ],
)
def test_the_result_is_that_of_fuse_on_the_aged_estimates(settings, arguments):
    noise, rail = np.diag([0.1, 0.2, 0.01]), np.array([[0.6, 0.8, 0], [0, 0, 1]])
    sources = {
        'slam': {},
        'beacon': {'fields': 'x y'},
        'rail': {'type': ESTIMATE, 'h': rail.tolist()},
    }
    rig = Rig(sources, process_noise=[0.1, 0.2, 0.01], **settings)
    rig.send('slam', make.pose(0.0, (1, 2), (0, 0, 0.3), [0.5, 0.1, 0, 0, 0, 0.02]))
    rig.send('beacon', make.pose(0.5, (1.2, 2.1), cov=[0.05, 0.4, 0, 0, 0, 0]))
    rig.send('rail', make.estimate(1.0, [2.3, 0.35], [0.03, 0.01]))
    expected = fuse(
        [
            Estimate([1.2, 2.1], np.diag([0.05, 0.4]) + 0.5 * noise[:2, :2], XY),
            Estimate([2.3, 0.35], np.diag([0.03, 0.01]), rail),
            Estimate([1, 2, 0.3], np.diag([0.5, 0.1, 0.02]) + noise),
        ],
        **arguments,
    )
    output = rig.at(1.0)
    assert_allclose(output.mean, expected.mean, atol=1e-5)
    assert_allclose(output.covariance, expected.covariance, atol=1e-5)
    assert_allclose([state.weight for state in output.sources], expected.weights, atol=1e-4)
    assert [state.age for state in output.sources] == [0.5, 0.0, 1.0]


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize(('independent', 'variance'), [(0.0, 0.04), (1.0, 0.02)])
def test_two_copies_gain_nothing_unless_declared_independent(mode, independent, variance):
    rig = Rig({name: {'independent': independent} for name in 'ab'}, mode=mode)
    for name in 'ab':
        rig.send(name, make.pose(0.0, (1, 2), cov=0.04))
    output = rig.at(0.0)
    assert_allclose(output.covariance, variance * np.eye(3), atol=1e-12)
    assert output.sources[1].status == 'fused' and output.sources[1].weight > 0


def test_process_noise_is_common_to_independent_sources():
    rig = Rig({name: {'independent': 1.0} for name in 'ab'}, process_noise=1.0)
    for name in 'ab':
        rig.send(name, make.pose(0.0, cov=0.04))
    assert_allclose(rig.at(1.0).covariance, (0.02 + 1.0) * np.eye(3), rtol=1e-6)


def test_nothing_is_invented_while_a_component_is_missing():
    rig = Rig({'beacon': {'fields': 'x y'}, 'compass': {'fields': 'yaw', 'timeout': 1.0}})
    assert rig.at(0.0).missing == ('x', 'y', 'yaw')
    output = rig.send('beacon', make.pose(0.1)).at(0.1)
    assert (output.missing, output.mean, output.covariance) == (('yaw',), None, None)
    assert rig.send('compass', make.pose(0.2)).at(1.2).missing == ()
    output = rig.at(1.3)
    assert (output.missing, statuses(output)['compass']) == (('yaw',), 'stale')


def test_a_mixture_leaves_all_its_components_missing():
    rig = Rig({'rail': {'type': ESTIMATE, 'h': '0.6 0.8 0; 0 0 1'}})
    assert rig.send('rail', make.estimate(0.0, [1, 0])).at(0.0).missing == ('x', 'y')


def test_a_source_without_weight_shows_as_unused():
    rig = Rig('good poor').send('good', make.pose(0.0)).send('poor', make.pose(0.0, cov=1.0))
    assert statuses(rig.at(0.0)) == {'good': 'fused', 'poor': 'unused'}


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_heading_is_fused_on_the_circle(mode):
    rig = Rig('a b', mode=mode)
    rig.send('a', make.pose(0.0, rpy=(0, 0, np.pi - 0.05))).send(
        'b', make.pose(0.0, rpy=(0, 0, -np.pi + 0.07))
    )
    assert rig.at(0.0).mean[2] == pytest.approx(-np.pi + 0.01)


def test_a_row_that_mixes_in_yaw_may_be_on_another_turn():
    rig = Rig({'a': {}, 'mixed': {'type': ESTIMATE}})
    rig.send('a', make.pose(0.0, (1, 0), (0, 0, -3.1)))
    rig.send('mixed', make.estimate(0.0, [1 + 2 * 3.14], 1e-4, h=[1, 0, 2]))
    output = rig.at(0.0)
    assert statuses(output)['mixed'] == 'fused'
    assert output.mean[0] + 2 * (output.mean[2] % (2 * np.pi)) == pytest.approx(7.28, abs=1e-3)


def test_utm_coordinates_keep_their_millimetres():
    east, north = 691_234.5678, 5_334_567.8912
    rig = Rig('a b')
    rig.send('a', make.pose(0.0, (east, north), cov=1e-6))
    rig.send('b', make.pose(0.0, (east + 0.002, north), cov=1e-6))
    assert_allclose(rig.at(0.0).mean[:2], [east + 0.001, north], rtol=0, atol=1e-8)


def test_pose_and_twist_of_one_message_may_be_correlated():
    rig = Rig({'a': {'type': ODOMETRY}}, 'x vx').send(
        'a', make.odometry(0.0, cov=1.0, twist_cov=1.0)
    )
    assert_allclose(rig.at(0.0).covariance, 2 * np.eye(2))


def test_outputs_fall_on_multiples_of_the_period():
    rig = Rig('a').send('a', make.pose(0.03))
    rig.at(0.35)
    assert [output.stamp for output in rig.outputs] == [ns(0.1 * k) for k in range(4)]
