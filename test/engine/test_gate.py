import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ci_fusion_ros.engine._distance import separation
from support.messages import ESTIMATE, make
from support.rig import WHEELS, Rig, statuses

both_modes = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])


def publish(rig, start, end, **places):
    for time in np.arange(start, end - 0.05, 0.1):
        for name, x in places.items():
            rig.send(name, make.pose(time, (x, 0)))
    return rig.at(end)


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_estimates_within_k_sigmas_of_the_truth_are_within_k_of_each_other(seed, size):
    random = np.random.default_rng(seed)
    roots = random.standard_normal((2, size, size)) * 10 ** random.uniform(-2, 2, (2, 1, 1))
    direction = random.standard_normal(size)
    # The worst correlation: each errs as far as it can, in opposite directions.
    errors = [3 * root @ root.T @ direction / np.linalg.norm(root.T @ direction) for root in roots]
    assert separation(errors[0] + errors[1], *(root @ root.T for root in roots)) <= 3 + 1e-6


@both_modes
@pytest.mark.parametrize(('apart', 'gated'), [(0.99, False), (1.01, True)])
def test_the_gate_is_at_the_sum_of_the_deviations(mode, apart, gated):
    rig = Rig('a b', mode=mode).send('a', make.pose(0)).send('b', make.pose(0, (apart, 0)))
    assert ('gated' in statuses(rig.at(0)).values()) == gated


@both_modes
def test_one_stray_among_three_is_left_out_and_counted(mode):
    rig = Rig('a b c', mode=mode, process_noise=0.01)
    publish(rig, 0, 1, a=0, b=0, c=0)
    output = publish(rig, 1, 4, a=100, b=0, c=0)
    assert max(abs(each.mean[0]) for each in rig.outputs[1:]) < 1e-6
    assert (statuses(output)['a'], output.disputed) == ('gated', ())
    assert output.covariance[0, 0] < 0.02
    assert (rig.refusals('a'), rig.health['a'].accepted) == ({'gated': 30}, 10)
    assert 'gated' not in statuses(publish(rig, 4, 4.2, a=0, b=0, c=0)).values()


@both_modes
@pytest.mark.parametrize('names', ['a', 'ab', 'abc'])
def test_a_new_place_that_all_agree_on_is_followed(mode, names):
    rig = Rig(' '.join(names), mode=mode, process_noise=0.01)
    publish(rig, 0, 1, **dict.fromkeys(names, 0))
    output = publish(rig, 1, 2.2 if names == 'a' else 1.2, **dict.fromkeys(names, 100))
    assert output.mean[0] == pytest.approx(100, abs=0.01)
    assert output.covariance[0, 0] < 0.02


@pytest.mark.slow
@both_modes
@pytest.mark.parametrize('stray', ['a', 'b'])
def test_two_that_disagree_raise_a_dispute_and_the_result_covers_both(mode, stray):
    rig = Rig('a b', mode=mode, process_noise=0.01)
    publish(rig, 0, 1, a=0, b=0)
    places = {'a': 0, 'b': 0, stray: 100}
    early, late = publish(rig, 1, 1.5, **places), publish(rig, 1.5, 9, **places)
    assert early.disputed == late.disputed == (stray,)
    assert abs(early.mean[0]) < 1e-6 and abs(late.mean[0]) < 1e-6
    assert early.covariance[0, 0] < 0.02 and late.covariance[0, 0] >= 100**2
    healed = publish(rig, 9, 9.3, a=0, b=0)
    assert not healed.disputed and healed.covariance[0, 0] < 0.02


def test_a_lone_outlier_does_not_reach_the_recursive_state():
    rig = Rig('a', mode='recursive', process_noise=0.01)
    for start, end, x in ((0, 1, 0), (1, 1.1, 100), (1.1, 3, 0)):
        publish(rig, start, end, a=x)
    assert max(abs(each.mean[0]) for each in rig.outputs[1:]) < 1e-6


def test_a_source_that_has_left_does_not_lock_out_the_other():
    rig = Rig('a b', mode='recursive', process_noise=0.01)
    publish(rig, 0, 1, a=0, b=0)
    assert publish(rig, 1, 7, a=100).mean[0] == pytest.approx(100, abs=0.01)


def test_a_gated_source_still_gives_what_only_it_observes():
    rig = Rig({'a': {}, 'b': {'fields': 'x y'}, 'c': {'fields': 'x y'}})
    publish(rig, 0, 1, a=0, b=0, c=0)
    output = publish(rig, 1, 2, a=100, b=0, c=0)
    assert abs(output.mean[0]) < 0.01 and output.covariance[2, 2] >= 1


def test_an_outlier_in_heading_does_not_split_the_others():
    rig = Rig('a b c', motion=WHEELS)
    for name, yaw in (('a', 3.1), ('b', -3.1), ('c', 0.0)):
        rig.send(name, make.pose(0, rpy=(0, 0, yaw)))
    output = rig.at(0)
    assert statuses(output) == {'a': 'fused', 'b': 'fused', 'c': 'gated'}
    assert abs(output.mean[2]) == pytest.approx(np.pi)


@both_modes
def test_the_gate_can_be_off_or_set_for_one_source(mode):
    output = publish(Rig('a b', mode=mode, gate=0), 0, 0.1, a=0, b=100)
    assert output.mean[0] == pytest.approx(50)
    output = publish(Rig({'a': {}, 'b': {'gate': 1}}, mode=mode), 0, 0.1, a=0, b=0.5)
    assert statuses(output) == {'a': 'fused', 'b': 'gated'}


def test_a_precise_stray_does_not_win_against_coarse_sources():
    rig = Rig({'slam': {}, **{name: {'fields': 'x y', 'variance': 4.0} for name in 'ab'}})
    publish(rig, 0, 1, slam=0, a=0, b=0)
    assert abs(publish(rig, 1, 2, slam=100, a=0, b=0).mean[0]) < 0.1


def test_a_coarse_source_can_correct_a_confident_start():
    initial = {'mean': [0, 0, 0], 'variance': 0.01}
    rig = Rig({'a': {'fields': 'x y', 'variance': 9.0}}, mode='recursive', initial=initial)
    assert publish(rig, 0, 2, a=30).mean[0] == pytest.approx(30, abs=1)


@both_modes
def test_sources_that_odometry_carries_keep_their_vote_while_silent(mode):
    rig = Rig('a b stray', mode=mode, motion=WHEELS, history=1.0)
    publish(rig, 0, 0.1, a=0, b=0)
    for time in np.arange(0.1, 5, 0.1):
        rig.send('motion', make.twist(time, cov=1e-6)).send('stray', make.pose(time, (100, 0)))
    assert abs(rig.at(5).mean[0]) < 1e-6


def test_dead_sources_do_not_outvote_the_live_one():
    rig = Rig('a b live', process_noise=0.01)
    publish(rig, 0, 1, a=0, b=0, live=0)
    output = publish(rig, 1, 7, live=60)
    assert (output.mean[0], output.disputed) == (60, ())


@both_modes
def test_a_row_that_only_the_others_together_contradict(mode):
    angles = dict(zip('abcde', np.arange(5) * np.pi / 5 + 0.1, strict=True))
    sources = {
        name: {'fields': 'x', 'h': f'{np.cos(angle)} {np.sin(angle)}'}
        for name, angle in angles.items()
    }
    rig = Rig(sources, 'x y', mode=mode, process_noise=0.01)
    publish(rig, 0, 1, **dict.fromkeys(angles, 0))
    output = publish(rig, 1, 4, **dict.fromkeys(angles, 0) | {'b': 100})
    assert np.abs(output.mean).max() < 1e-6 and statuses(output)['b'] == 'gated'


@both_modes
def test_a_large_state_hides_no_wild_value_and_gates_no_sound_one(mode):
    random, state = np.random.default_rng(0), ' '.join(f'c{index}' for index in range(100))
    rig = Rig({name: {'type': ESTIMATE} for name in 'abc'}, state, mode=mode)
    for name, wild in (('a', 0), ('b', 0), ('c', 20)):
        rig.send(name, make.estimate(0, random.standard_normal(100) + wild * np.eye(100)[7]))
    assert [name for name, status in statuses(rig.at(0)).items() if status == 'gated'] == ['c']
