"""Several drifting odometries, on synthetic data from a simulator that shares no code with them."""

from collections import Counter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ci_fusion_ros.config import build_config
from ci_fusion_ros.core import FusionError
from ci_fusion_ros.engine import Engine, PoseSample, Refusal, StateSpace
from ci_fusion_ros.engine.motion import PoseOdometry
from support.messages import EPOCH, FIX, ODOMETRY, POSE, ns
from support.world import errors, faults, sensors
from support.world.odometry import displaced, diverged, odometry
from support.world.scores import Track
from support.world.trial import Trial, footprint
from support.world.truth import drive, fly

SPATIAL, PLANAR = 'x y z roll pitch yaw', 'x y yaw'
NOISE = (4e-4, 2e-5)
#: The first source's frame is the true one, so that the results need no alignment.
TIMINGS = {
    'a': {'rate': 10},
    'b': {'rate': 20, 'start': 0.33, 'frame': (5.0, -3.0, 1.0, 0.0, 0.0, 2.0)},
    'c': {'rate': 7, 'start': 0.71, 'frame': (-40.0, 9.0, 0.0, 0.0, 0.0, -1.0)},
}
ONSET = 12.0


def configured(names='abc', state=SPATIAL, **overrides):
    sources = {name: {'topic': f'/{name}', 'type': ODOMETRY, 'drifting': True} for name in names}
    motion = {
        'model': 'increments',
        'translation_noise': [NOISE[0], 0.0],
        'rotation_noise': [NOISE[1], 0.0],
    }
    values = {'state': state, 'mode': 'recursive', 'rate': 5.0, 'motion': motion}
    return build_config(values | {'sources': sources} | overrides)


def scene(seed=0, seconds=20.0, names='abc', state=SPATIAL, **options):
    random = np.random.default_rng(seed)
    truth = (fly if state == SPATIAL else drive)(seconds, 1.0, random)
    options = {'noise': NOISE, 'planar': state == PLANAR} | options
    return truth, {
        name: odometry(truth, errors.white(random), f'/{name}', **TIMINGS[name] | options)
        for name in names
    }


def samples(streams):
    """(arrival, stamp, sample), in the order of arrival."""
    events = []
    for name, stream in streams.items():
        poses = stream.values['pose']
        rotations = Rotation.from_euler('xyz', poses[:, 3:]).as_matrix()
        for row, (arrival, stamp) in enumerate(zip(stream.arrivals, stream.stamps, strict=True)):
            events.append(
                (ns(arrival), ns(stamp), PoseSample(poses[row, :3], rotations[row], name))
            )
    return sorted(events, key=lambda event: event[0])


class Run:
    def __init__(self, config, streams, until=0.0):
        self.engine, self.outputs, self.warnings = Engine(config), [], Counter()
        for arrival, stamp, sample in samples(streams):
            self.outputs += self.engine.advance(arrival)
            for name, warning in self.engine.add_motion(stamp, sample):
                self.warnings[name, warning.cause] += 1
        self.outputs += self.engine.advance(max(ns(until), self.engine.now))
        self.outputs = [each for each in self.outputs if each.mean is not None]
        self.track = Track(
            config.state,
            np.array([(each.stamp - EPOCH) / 1e9 for each in self.outputs]),
            np.array([each.mean for each in self.outputs]),
            np.array([each.covariance for each in self.outputs]),
        )

    def at(self, time):
        return self.outputs[np.searchsorted(self.track.times, time - 1e-6)]

    def states(self, time):
        return {state.source: state for state in self.at(time).sources}


def miss(track, truth):
    """The largest error of the position."""
    place = np.isin(track.names, ('x', 'y', 'z'))
    return np.linalg.norm(track.errors(truth)[:, place], axis=1).max()


@pytest.mark.slow
@pytest.mark.parametrize('state', [SPATIAL, PLANAR])
def test_exact_sources_in_any_frames_rates_and_latencies_give_the_truth(state):
    truth, streams = scene(seconds=12.0, state=state, noise=(0.0, 0.0))
    streams = streams | {'b': streams['b'].late(0.25), 'c': streams['c'].late(0.8)}
    run = Run(configured(state=state), streams)
    assert run.track.times[0] <= 0.2
    assert miss(run.track.between(0.5, 12.0), truth) < 0.01
    assert not run.warnings
    assert [state.status for state in run.at(11.0).sources] == ['fused'] * 3
    assert sum(state.weight for state in run.at(11.0).sources) == pytest.approx(1.0)


@pytest.mark.slow
def test_independent_errors_average_out():
    fused, single = [], []
    for seed in range(3):
        truth, streams = scene(seed, 40.0)
        fused.append(Run(configured(rate=1.0), streams).track.score(truth).position)
        for name, stream in streams.items():
            # From the true pose at its start, as if it had been alone.
            frame = TIMINGS[name].get('frame', np.zeros(6))
            back = Rotation.from_euler('xyz', frame[3:]).inv()
            positions = back.apply(stream.values['pose'][:, :3] - frame[:3])
            misses = positions - truth.at(stream.stamps, 'xyz')
            single.append(np.sqrt(np.square(misses).sum(axis=1).mean()))
    assert np.linalg.norm(fused) / np.sqrt(3) < 0.75 * np.linalg.norm(single) / 3


def test_copies_of_one_source_earn_no_smaller_covariance():
    _, streams = scene(seconds=8.0, names='a')
    alone = Run(configured('a'), streams).outputs[-1]
    copies = Run(configured(), dict.fromkeys('abc', streams['a'])).outputs[-1]
    np.testing.assert_allclose(copies.mean, alone.mean, atol=1e-9)
    np.testing.assert_allclose(copies.covariance, alone.covariance, atol=1e-9)


@pytest.mark.slow
def test_the_random_walk_is_that_of_many_simulated_runs():
    truth, streams = scene(seconds=10.0, names='a', noise=(0.0, 0.0))
    config = configured('a', **{'motion.persistent_drift': [0.0, 0.0]})
    space = StateSpace(config.state)
    model = PoseOdometry(config, space)
    for _, stamp, sample in samples(streams):
        model.add(stamp, sample, stamp)
    step = model.move(space.point(truth.at([0.0], config.state)[0]), ns(0.0), ns(9.9))
    white = errors.white(np.random.default_rng(1))
    ends = np.array([odometry(truth, white, '/a').values['pose'][-1] for _ in range(300)])
    many = Track(config.state, np.full(300, 9.9), ends, np.array([step.noise] * 300))
    assert many.score(truth).nees == pytest.approx(1.0, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(('drift', 'covered'), [([0.02, 0.003], True), ([0.0, 0.0], False)])
def test_drift_that_all_share_and_that_persists_needs_and_gets_its_own_bound(drift, covered):
    truth, streams = scene(seconds=80.0, names='ab', state=PLANAR, scale=1.03, veer=0.004, rate=3)
    config = configured('ab', PLANAR, rate=1.0, **{'motion.persistent_drift': drift})
    score = Run(config, streams).track.score(truth)
    assert (score.inside > 0.95) == covered
    assert score.claimed < 3 * score.position


FAULTS = {
    'diverges': (lambda s: diverged(s, ONSET, ONSET + 4, acceleration=3.0), 'outvoted'),
    'creeps': (lambda s: diverged(s, ONSET - 6, ONSET + 4, speed=0.15), 'outvoted'),
    'freezes': (lambda s: faults.freeze(s, ONSET, 0.16), 'outvoted'),
    'resets': (lambda s: faults.reset(s, ONSET, 0.5), 'leap'),
    'closes a loop': (lambda s: displaced(s, ONSET, (1.0, 0.5, 0.0, 0.0, 0.0, 0.05)), 'leap'),
    'closes a small loop': (lambda s: displaced(s, ONSET, (0, 0, 0.3, 0, 0, 0)), 'outvoted'),
    'spikes': (lambda s: faults.spike(s, ONSET, 1.0), 'leap'),
}


@pytest.mark.slow
@pytest.mark.parametrize('fault', FAULTS)
def test_a_failing_source_is_outvoted_and_named_and_used_again(fault):
    truth, streams = scene(seconds=28.0, noise=(1e-5, 1e-7))
    spoil, cause = FAULTS[fault]
    # It is the first to arrive, and in the end it is the only one left.
    streams = {name: streams[name].without(25.0, 99.0).late(0.15) for name in 'ac'} | {
        'b': spoil(streams['b'])
    }
    initial = {'mean': truth.at([0.0], SPATIAL.split())[0].tolist(), 'variance': 1e-4}
    run = Run(configured(initial=initial), streams | {'b': streams['b'].without(0.0, 0.5)})
    assert {name for name, _ in run.warnings} == {'b'}
    assert run.warnings['b', cause] == 1
    assert miss(run.track, truth) < 0.3
    # For a moment, until the others' poses have come, its newest ones cannot be checked.
    assert run.track.score(truth).inside > 0.98
    assert run.track.score(truth).claimed < 0.5
    assert not any(output.disputed for output in run.outputs)
    assert run.states(24.8)['b'].weight > 0.05
    assert [state.status for state in run.at(27.8).sources] == ['stale', 'fused', 'stale']


@pytest.mark.slow
def test_a_source_that_comes_late_is_named_too():
    _, streams = scene()
    streams['c'] = diverged(streams['c'], ONSET, 99.0, speed=0.6).late(1.5)
    run = Run(configured(), streams)
    assert run.warnings == {('c', 'outvoted'): 1}
    assert run.states(18.0)['c'][2:4] == ('gated', 0.0)
    assert run.states(18.0)['c'].distance >= 5.0


@pytest.mark.slow
@pytest.mark.parametrize(('wrong', 'speed'), [('a', 0.2), ('b', 0.2), ('a', -0.6), ('b', 0.6)])
def test_two_that_disagree_are_both_covered(wrong, speed):
    truth, streams = scene(seconds=30.0, names='ab', state=PLANAR, noise=(1e-5, 1e-7))
    streams[wrong] = diverged(streams[wrong], ONSET, 99.0, speed=speed)
    run = Run(configured('ab', PLANAR), streams)
    assert {cause for _, cause in run.warnings} == {'no_majority'}
    assert len(run.outputs[-1].disputed) == 1
    # It cannot know which is true, so either must be within reach.
    track, turn = run.track.between(22.0), TIMINGS[wrong].get('frame', [0.0])[-1]
    false_way = speed * np.outer(track.times - ONSET, [np.cos(turn), -np.sin(turn), 0.0])
    assert track.sigmas_off(truth).max() < 2.8
    assert track._replace(means=track.means - false_way).sigmas_off(truth).max() < 2.8
    assert np.sqrt(np.trace(run.outputs[-1].covariance)) < 3 * abs(speed) * 18


@pytest.mark.slow
@pytest.mark.parametrize('keys', [{'sources.c.fields': 'z yaw'}, {'sources.c.gate': 0.0}])
def test_a_source_that_cannot_see_a_divergence_does_not_hide_it(keys):
    truth, streams = scene(seconds=16.0)
    streams['b'] = diverged(streams['b'], ONSET, 99.0, speed=2.0)
    run = Run(configured(**keys), streams)
    assert run.warnings == {('b', 'no_majority'): 1}
    assert miss(run.track, truth) < 0.6


@pytest.mark.slow
def test_a_third_source_settles_a_dispute():
    _, streams = scene(state=PLANAR)
    streams['b'] = diverged(streams['b'], ONSET, 99.0, speed=2.0)
    run = Run(configured(state=PLANAR), streams | {'c': streams['c'].without(0.0, 15.0)})
    assert run.warnings == {('b', 'no_majority'): 1, ('b', 'outvoted'): 1}
    assert (run.at(14.0).disputed, run.at(19.0).disputed) == (('b',), ())


@pytest.mark.slow
def test_of_two_the_one_that_runs_away_is_not_followed():
    truth, streams = scene(names='ab')
    streams['b'] = diverged(streams['b'], ONSET, 99.0, acceleration=5.0)
    run = Run(configured('ab'), streams | {'a': streams['a'].late(0.1)})
    assert miss(run.track, truth) < 0.8
    assert run.outputs[-1].disputed == ('b',)


@pytest.mark.slow
def test_an_outvoted_source_does_not_take_over_when_the_others_end():
    truth, streams = scene()
    streams = {name: streams[name].without(17.0, 99.0) for name in 'ac'} | {
        'b': diverged(streams['b'], ONSET, 99.0, acceleration=5.0)
    }
    run = Run(configured(), streams)
    assert miss(run.track, truth) < 5.0
    assert run.track.score(truth).inside == 1.0
    assert run.outputs[-1].disputed == ('b',)


@pytest.mark.slow
@pytest.mark.parametrize('fault', [faults.step, faults.reset])
def test_the_leap_or_silence_of_a_single_source_is_unknown_motion(fault):
    truth, streams = scene(names='a', state=PLANAR)
    if fault is faults.step:
        spoilt = displaced(streams['a'], ONSET, (3.0, 0.0, 0.0, 0.0, 0.0, 1.0))
    else:
        spoilt = fault(streams['a'], ONSET, 1.0)
    sound, run = (Run(configured('a', PLANAR), {'a': each}) for each in (streams['a'], spoilt))
    assert run.track.score(truth).inside == 1.0
    assert np.trace(run.at(16.0).covariance) > 1.3 * np.trace(sound.at(16.0).covariance)
    if fault is faults.step:
        assert run.warnings == {('a', 'leap'): 1}
        assert miss(run.track, truth) < miss(sound.track, truth) + 0.05
    else:
        assert run.states(14.0)['a'].status == 'stale'


@pytest.mark.slow
def test_wheels_help_in_the_plane_and_leave_the_other_axes_alone():
    random = np.random.default_rng(0)
    truth = drive(15.0, 1.0, random)
    rising = odometry(truth, errors.white(random), '/a', noise=(0, 0))
    rising.values['pose'][:, 2] = 0.5 * rising.stamps
    wheels = sensors.wheels(truth, errors.white(random), 0.0, scale=1.02, skid=1.0)
    config = configured('ab', **{'sources.b.fields': 'x y yaw'})
    run = Run(config, {'a': rising, 'b': wheels})
    assert not run.warnings
    assert run.at(14.0).mean[2] == pytest.approx(7.0, abs=0.01)
    way = truth.at([14.0], 'xy')[0]
    np.testing.assert_allclose(run.at(14.0).mean[:2], 1.01 * way, atol=0.02)
    assert run.states(14.0)['b'].weight == pytest.approx(0.25)


@pytest.mark.slow
def test_weights_follow_the_stated_noise_also_when_it_changes_live():
    _, streams = scene(names='ab', seconds=14.0)
    config = configured('ab', **{'sources.b.covariance_scale': 3.0})
    run = Run(config, streams)
    assert run.states(13.0)['b'].weight == pytest.approx(0.25)
    assert run.states(2.0)['b'].weight < 0.22  # It started later, and is still warming up.
    run.engine.reconfigure(configured('ab', **{'sources.b.covariance_scale': 9.0}))
    for name, stream in streams.items():
        last = samples({name: stream})[-1][2]
        run.engine.add_motion(ns(14.1), last)
    assert run.engine.estimate(ns(14.1)).sources[1].weight == pytest.approx(0.1)


@pytest.mark.slow
def test_a_slow_source_is_used_and_gains_no_weight_by_its_wider_gate():
    truth, streams = scene(seconds=14.0, names='ab')
    slow = odometry(truth, errors.white(np.random.default_rng(1)), '/c', rate=1, start=0.4)
    run = Run(configured(), streams | {'c': slow})
    assert not run.warnings
    assert 0.15 < run.states(13.0)['c'].weight < 0.4


@pytest.mark.slow
def test_the_order_of_arrival_does_not_change_the_result():
    _, streams = scene(seconds=16.0)
    streams['b'] = diverged(streams['b'], ONSET, ONSET + 1, speed=0.8)
    delays = np.random.default_rng(0)
    shuffled = {
        name: each.late(delays.uniform(0, 0.4, len(each.stamps)) * (each.stamps > 0.1))
        for name, each in streams.items()
    }
    first, second = (Run(configured(), each, 16.5).engine for each in (streams, shuffled))
    first, second = first.estimate(ns(15.5)), second.estimate(ns(15.5))
    np.testing.assert_allclose(first.mean, second.mean, atol=1e-9)
    np.testing.assert_allclose(first.covariance, second.covariance, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize('state', [SPATIAL, PLANAR])
def test_steps_chain_reverse_survive_forgetting_and_have_the_right_jacobian(state):
    _, streams = scene(seconds=6.0, state=state)
    config = configured(state=state)
    space = StateSpace(config.state)
    model = PoseOdometry(config, space)
    for _, stamp, sample in samples(streams):
        model.add(stamp, sample, stamp)
    point = space.point(np.linspace(0.3, 1.0, space.size))
    start, middle, end = ns(1.234), ns(2.567), ns(5.891)
    whole, half = model.move(point, start, end), model.move(point, start, middle)
    assert (
        np.abs(space.difference(model.move(half.point, middle, end).point, whole.point)).max()
        < 1e-9
    )
    back = model.move(whole.point, end, start)
    assert np.abs(space.difference(back.point, point)).max() < 1e-9
    np.testing.assert_allclose(
        back.noise, back.jacobian @ whole.noise @ back.jacobian.T, atol=1e-12
    )
    for offset, column in zip(1e-6 * space.identity, whole.jacobian.T, strict=True):
        moved = model.move(space.shifted(point, offset), start, end).point
        np.testing.assert_allclose(space.difference(moved, whole.point) / 1e-6, column, atol=1e-4)
    model.forget(ns(4.0), {start, middle})
    model.forget(ns(5.0), {start, middle})
    kept = model.move(point, start, end)
    np.testing.assert_allclose(kept.point.values, whole.point.values, atol=1e-9)
    np.testing.assert_allclose(kept.noise, whole.noise, rtol=1e-3, atol=1e-7)


@pytest.mark.slow
def test_memory_stays_bounded():
    _, streams = scene(seconds=36.0, state=PLANAR, rate=4)
    short, long = (
        Run(configured(state=PLANAR, rate=1.0), {n: s.without(end, 99) for n, s in streams.items()})
        for end in (22.0, 36.0)
    )
    assert footprint(long.engine) < 1.1 * footprint(short.engine)


def test_samples_that_it_cannot_use_are_refused():
    engine, pose = Engine(configured()), (np.zeros(3), np.eye(3))
    engine.advance(ns(1.0))
    engine.add_motion(ns(1.0), PoseSample(*pose, 'a'))
    with pytest.raises(Refusal, match='same stamp'):
        engine.add_motion(ns(1.0), PoseSample(*pose, 'a'))
    with pytest.raises(FusionError, match='drifting: true'):
        engine.add_motion(ns(1.1), PoseSample(*pose, 'other'))


@pytest.mark.slow
@pytest.mark.parametrize('state', [SPATIAL, PLANAR])
@pytest.mark.parametrize('kind', [POSE, FIX])
def test_a_late_absolute_source_sets_the_frame_and_bounds_the_drift(state, kind):
    frame = {'frame': (3.0, 4.0, 0.0, 0.0, 0.0, 2.5), 'scale': 1.03}
    truth, streams = scene(seconds=30.0, names='ab', state=state, **frame)
    white = errors.white(np.random.default_rng(5))
    if kind == POSE:
        absolute = sensors.localizer(truth, white, np.repeat([0.2, 0.05], 3), '/fix', rate=1)
    else:
        absolute = sensors.gnss(truth, white, 0.2, rate=1)
    keys = {'sources.fix': {'topic': '/fix', 'type': kind}, 'motion.persistent_drift': [0.03, 0.0]}
    trial = Trial(configured('ab', state, **keys))
    trial.run([*streams.values(), absolute.without(0.0, 3.0).late(0.7)])
    assert 3.0 < trial.track.times[0] < 15.0
    score = trial.track.between(15.0).score(truth)
    assert score.position < 0.2 * np.sqrt(6 if (kind, state) == (FIX, SPATIAL) else 3)
    assert score.heading < 5.0
    assert trial.track.score(truth).inside > 0.95
    assert score.claimed < 10 * score.position


@pytest.mark.slow
def test_an_absolute_source_takes_over_while_the_only_odometry_is_silent():
    truth, streams = scene(names='a', state=PLANAR)
    white = errors.white(np.random.default_rng(5))
    absolute = sensors.localizer(truth, white, np.repeat([0.2, 0.05], 3), '/fix')
    trial = Trial(configured('a', PLANAR, **{'sources.fix': {'topic': '/fix', 'type': POSE}}))
    track = trial.run([streams['a'].without(ONSET, 99.0), absolute]).track.between(ONSET)
    assert track.score(truth).position < 0.5
    assert track.score(truth).inside > 0.95


@pytest.mark.slow
def test_the_messages_of_a_failing_source_raise_its_diagnostic():
    _, streams = scene()
    streams['b'] = diverged(streams['b'], ONSET, 99.0, speed=0.8)
    alarms = Trial(configured()).run(streams.values()).alarms
    assert {alarm.name for alarm in alarms if alarm.time > 2.0} == {'b'}
    assert any('left out' in alarm.message for alarm in alarms)
