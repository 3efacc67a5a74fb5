"""Leaps of a lone source, copies of one, and sources that drag the result slowly."""

import numpy as np
import pytest

from support.messages import make
from support.rig import WHEELS, Rig, statuses

both_modes = pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
GNSS = {'gnss': {'fields': 'x y'}}


def rover(seconds, offset, wheels=lambda _: 0.5, sources=GNSS):
    """It drives along x at 0.5 m/s. `offset` gives each fix's error along x; None for no fix."""
    initial = {'mean': [0, 0, 0], 'variance': 0.01}
    noise, random = [0.01, 0.01, 0.0005], np.random.default_rng(0)
    rig = Rig(
        sources, mode='recursive', motion=WHEELS, process_noise=noise, initial=initial, rate=2
    )
    for time in np.arange(0, seconds, 0.25):
        rig.send('motion', make.twist(time, (wheels(time) + random.normal(0, 0.01),), cov=1e-4))
        if time % 0.5 == 0 and (error := offset(time)) is not None:
            rig.send('gnss', make.pose(time, random.normal((time / 2 + error, 0), 0.1)))
    first = rig.outputs[0].stamp
    return rig, {(each.stamp - first) / 1e9: each for each in rig.outputs[1:]}


def is_followed(outputs, time, leap):
    return abs(outputs[time].mean[0] - time / 2 - leap) < abs(leap) / 2


@pytest.mark.slow
@pytest.mark.parametrize(('leap', 'wait'), [(3, 3), (10, 10), (1000, 30)])
def test_the_larger_the_leap_the_longer_the_probation(leap, wait):
    rig, outputs = rover(14 + wait, lambda time: leap * (time >= 10))
    assert not is_followed(outputs, 10 + wait - 0.5, leap) and is_followed(
        outputs, 11.5 + wait, leap
    )
    for time in np.arange(11.5, 10 + wait, 0.5):
        assert outputs[time].disputed == ('gnss',)
        assert outputs[time].covariance[0, 0] > (0.8 * leap) ** 2
    last = outputs[13 + wait]
    assert not last.disputed and last.covariance[0, 0] < 0.2 and abs(last.mean[2]) < 0.2
    assert rig.health['gnss'].warnings['relocalised'] == 1


@pytest.mark.slow
@pytest.mark.parametrize('leap', [150, 800])
def test_a_few_wild_seconds_after_an_outage_are_not_followed(leap):
    _, outputs = rover(130, lambda time: None if 20 < time < 120 else leap * (120 <= time < 126))
    assert max(abs(each.mean[0] - time / 2) for time, each in outputs.items()) < 5
    assert outputs[129].covariance[0, 0] < 0.2


@pytest.mark.slow
def test_an_outage_lengthens_the_probation():
    sources = {'gnss': {'fields': 'x y', 'variance': 9.0}}
    _, outputs = rover(64, lambda t: None if 10 < t < 50 else 100 * (t >= 50), sources=sources)
    assert not is_followed(outputs, 59.5, 100) and is_followed(outputs, 61.5, 100)


@pytest.mark.slow
def test_an_honest_return_from_an_outage_is_taken_at_once():
    rig, _ = rover(125, lambda t: None if 20 < t < 120 else 0, lambda t: 0.5 + 0.05 * (t > 20))
    assert not rig.refusals('gnss')


def test_one_outlier_raises_no_dispute_and_two_widen_the_covariance():
    _, outputs = rover(14, lambda time: 50 * (time in (5, 10, 10.5)))
    assert not any(each.disputed for each in outputs.values())
    assert [time for time, each in outputs.items() if each.covariance[0, 0] > 1] == [11.0]


@pytest.mark.parametrize(('burst', 'followed'), [(8, False), (12, True)])
def test_heavy_tailed_sources_are_not_followed_for_agreeing_in_a_burst(burst, followed):
    rig = Rig({name: {'student_t_dof': 3} for name in 'ab'}, mode='recursive', process_noise=0.01)
    for time in np.arange(0, 2 + burst, 0.25):
        for name in 'ab':
            rig.send(name, make.pose(time, (50 * (time >= 2), 0)))
    assert (rig.at(time).mean[0] > 25) == followed


@both_modes
@pytest.mark.parametrize('delay', [0.0, 0.087])
@pytest.mark.parametrize('are_copies', [True, False])
def test_copies_have_one_vote(mode, delay, are_copies):
    coarse = {'fields': 'x y', 'variance': 1.0}
    rig = Rig({'best': {}, 'fix': coarse, 'twin': coarse}, mode=mode, process_noise=0.01)
    random = np.random.default_rng(0)
    for step in range(14):
        fix, other = random.normal((20 * (step > 9), 0), 0.5, (2, 2))
        rig.send('best', make.pose(step / 10, random.normal(0, 0.1, 2)))
        rig.send('fix', make.pose(step / 10, fix))
        rig.send('twin', make.pose(step / 10 + delay, fix + 1e-5 if are_copies else other))
    output = rig.at(1.39)
    assert (abs(output.mean[0]) < 1) == are_copies == (statuses(output)['best'] != 'gated')


@pytest.mark.slow
@pytest.mark.parametrize(
    ('offset', 'wheels'),
    [
        (lambda t: -0.15 * max(t - 40, 0), lambda _: 0.5),
        (lambda _: 0, lambda t: 0.5 + 0.15 * (t > 40)),
    ],
    ids=['source drifts', 'wheels slip'],
)
def test_corrections_that_keep_their_sign_are_reported(offset, wheels):
    rig, _ = rover(70, offset, wheels)
    assert not rig.refusals('gnss')
    assert 'keep correcting x' in ''.join(str(fault) for _, fault in rig.pipeline.take_notices())


@pytest.mark.slow
@pytest.mark.parametrize(('scale', 'is_reported'), [(1.07, False), (1.25, True)])
def test_a_calibration_far_from_its_prior_is_reported(scale, is_reported):
    rig, _ = rover(150, lambda _: 0, lambda _: 0.5 * scale)
    assert ('wheel_scale' in rig.health['motion'].reasons.get('motion_mismatch', '')) == is_reported


@pytest.mark.slow
def test_the_calibration_does_not_absorb_wheels_that_spin():
    rig, outputs = rover(130, lambda _: 0, lambda time: 0.5 + 0.5 * (30 < time < 60))
    assert outputs[60].calibration['wheel_scale'][0] > 0.9
    assert outputs[60].status.inputs == ('gnss', 'motion') and not outputs[129].status.inputs
    assert outputs[129].calibration['wheel_scale'][0] == pytest.approx(1, abs=0.06)
    assert rig.pipeline.engine.now - rig.health['motion'].last_fault['motion_mismatch'] > 20e9


@pytest.mark.parametrize('seed', range(8))
def test_a_filter_that_converges_raises_no_alarm(seed):
    rig, random = Rig('a', mode='recursive', motion=WHEELS, rate=1), np.random.default_rng(seed)
    for step in range(60):
        rig.send('motion', make.twist(step / 4, cov=1e-4))
        if step % 4 == 0:
            rig.send('a', make.pose(step / 4, random.normal(0, 0.1, 2)))
    assert not rig.health['motion'].warnings


@both_modes
def test_a_throttled_copy_has_no_vote_of_its_own(mode):
    coarse = {'fields': 'x y', 'variance': 1.0}
    rig = Rig({'best': {}, 'fix': coarse, 'slow': coarse}, mode=mode, process_noise=0.01)
    random = np.random.default_rng(0)
    for step in range(81):
        fix = random.normal((20 * (step > 75), 0), 0.5)
        rig.send('best', make.pose(step / 10, random.normal(0, 0.1, 2)))
        for name in ('fix', 'slow') if step % 10 == 0 else ('fix',):
            rig.send(name, make.pose(step / 10, fix))
    assert abs(rig.at(8).mean[0]) < 1


@pytest.mark.parametrize('is_answered', [False, True])
def test_a_silent_source_stays_in_dispute_only_until_another_is_heard(is_answered):
    rig = Rig('a b', mode='recursive', motion=WHEELS, history=1.0)
    for step in range(60):
        rig.send('motion', make.twist(step / 10))
        if step < 10:
            rig.send('a', make.pose(step / 10, (50 * (step > 5), 0)))
        elif step > 40 and is_answered:
            rig.send('b', make.pose(step / 10))
    output = rig.at(5.9)
    assert (output.disputed == ()) == (output.covariance[0, 0] < 1) == is_answered
