"""The status, as the faults that only the adapters see and the silences at rate 0 change it."""

import numpy as np
import pytest

from ci_fusion_ros.adapters import StatusTally, diagnose, diagnose_status
from ci_fusion_ros.engine import Status
from support.messages import make, ns
from support.rig import WHEELS, Rig


def drive(rig, seconds, twist=None, poses=None):
    """Straight on at 1 m/s. `twist` and `poses` may replace the honest messages."""
    random = np.random.default_rng(0)
    for time in np.arange(1, 20 * seconds) / 20:
        speed = (twist and twist(time)) or random.normal(1, 0.02)
        rig.send('motion', make.twist(time, [speed]))
        for name in rig.pipeline.engine.config.sources if round(20 * time) % 4 == 0 else ():
            honest = make.pose(time, random.normal([time, 0], 0.05))
            rig.send(name, (poses and poses(name, time)) or honest)
    return dict(rig.pipeline.take_statuses())


def test_a_frozen_twist_degrades_it_until_it_thaws():
    rig = Rig('a b', mode='recursive', motion=WHEELS)
    statuses = drive(rig, 16, twist=lambda time: 1.001 if 5 < time < 10 else None)
    assert statuses[ns(4)].level == statuses[ns(15)].level == Status.OK
    frozen = statuses[ns(9)]
    assert (frozen.level, frozen.inputs) == (Status.DEGRADED, ('motion',))
    assert frozen.reason == 'motion: frozen'


@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
def test_an_input_whose_messages_are_all_refused_degrades_it_and_a_few_do_not(mode):
    def poses(name, time):
        is_bad = name == 'c' and (1 < time < 1.5 or 4 < time < 8)
        return make.pose(time, [np.nan, 0]) if is_bad else None

    statuses = drive(Rig('a b c', mode=mode, motion=WHEELS), 12, poses=poses)
    assert {statuses[ns(each / 10)].level for each in (*range(10, 40), 115)} == {Status.OK}
    assert {statuses[ns(each / 10)].reason for each in range(55, 80)} == {'c: bad_value'}


def test_at_rate_0_it_goes_on_through_a_silence_and_changes_no_result():
    def run(steps):
        rig = Rig('a b', rate=0.0, process_noise=0.1, alert_distance=3.0)
        for time in np.arange(1, 10) / 10:
            rig.send('a', make.pose(time, [0.01 * time, 0])).send(
                'b', make.pose(time, [0, time / 9])
            )
        for time in np.linspace(1, 10, steps):
            rig.at(time)
        return rig.pipeline.take_statuses(), rig

    (often, rig), (seldom, _) = run(50), run(2)
    assert often == seldom
    levels = [status.level for stamp, status in often if stamp > ns(1)]
    assert len(levels) == 18
    assert levels == sorted(levels)
    assert set(levels) == {Status.OK, Status.DEGRADED, Status.LOST}
    assert max(each.stamp for each in rig.outputs) < ns(1)


def test_at_rate_0_a_result_follows_each_pose_of_a_drifting_source():
    sources = {name: {'drifting': True} for name in 'ab'}
    rig = Rig(sources, rate=0.0, mode='recursive', motion={'model': 'increments'})
    times = np.arange(1, 41) / 20
    for name, time in zip('ab' * 20, times, strict=True):
        rig.send(name, make.pose(time, [time + 7 * (name == 'b'), 0], frame='odom'))
    assert [each.stamp for each in rig.outputs] == [ns(time) for time in times]
    assert [each.mean[0] for each in rig.outputs[5:]] == pytest.approx(times[5:], abs=0.06)


def test_the_diagnostics_have_the_status_and_what_was_learnt():
    rig = Rig('a', mode='recursive', motion=WHEELS)
    drive(rig, 20)
    last = rig.outputs[-1]
    verdicts = {
        each.name: each for each in (*diagnose(rig.pipeline, last), diagnose_status(last.status))
    }
    assert verdicts['fusion.status'][1:3] == (0, 'OK')
    distance = float(verdicts['fusion.status'].values['protection_distance'])
    assert distance == pytest.approx(last.status.protection_distance, rel=0.01)
    shares = [float(each) for each in verdicts['a'].values['white_share'].split()]
    assert shares == pytest.approx(last.error_models['a'].white_share, abs=0.006)
    assert 'white_share' in verdicts['motion'].values


def test_shares_are_of_the_time_and_not_of_the_results():
    tally = StatusTally()
    for time in np.linspace(0, 0.9, 100):
        tally.add(ns(time), Status(Status.OK, ''))
    tally.add(ns(1), Status(Status.DEGRADED, 'a: frozen', ('a',)))
    tally.add(ns(4), Status(Status.OK, ''))
    assert str(tally) == 'OK 25.0% of the time, DEGRADED 75.0% (longest for: a: frozen)'
