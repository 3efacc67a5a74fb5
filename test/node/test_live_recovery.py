"""Re-seeding, switching a source, live noise, and resuming after a kill, over DDS."""

import json

import pytest

from support.live import REPORT, make, now
from support.messages import ESTIMATE, FIX, POSE, stamp_of
from support.rig import parameters

SetBool = pytest.importorskip('std_srvs.srv').SetBool


def test_a_lost_localizer_is_reseeded_and_the_seed_is_no_start_pose(live):
    sources = {
        'tag': {'priority': 1},
        'amcl': {'reseed_topic': 'initialpose', 'reseed_interval': 1},
    }
    node = live.start(parameters(sources, mode='recursive', recovery_time=0.3))
    seeds, reports = live.listen('initialpose', POSE), live.listen('fused/report', REPORT)
    for name in sources:
        live.advertise(name, POSE)

    def send():
        jitter = 0.01 * (now() % 1)
        live.publish('tag', make.pose(now(), [1 + jitter, 2]))
        place = seeds[-1].pose.pose.position.x if len(seeds) > 1 else 9  # It misses the first.
        live.publish('amcl', make.pose(now(), [place, 2 + jitter]))

    live.until(lambda: len(seeds) > 1 and reports[-1].sources[0].status != 'gated', send)
    live.wait(1.2, send)
    assert [each.pose.pose.position.x for each in seeds] == pytest.approx([1, 1], abs=0.02)
    assert stamp_of(seeds[1]) - stamp_of(seeds[0]) >= 10**9
    assert seeds[0].header.frame_id == 'map'
    assert 'start pose' not in node.log()


def test_a_service_switches_a_source_and_noise_changes_while_running(live):
    live.start(parameters({'a': {}, 'b': {}, 'not-a-name': {'topic': 'c'}}))
    results = live.listen('fused/estimate', ESTIMATE)
    for name in 'ab':
        live.advertise(name, POSE)

    def send():
        live.publish('a', make.pose(now(), [0.1, 0], cov=0.01))
        live.publish('b', make.pose(now(), [0.2, 0], cov=0.04))

    def settles_at(x):
        live.until(lambda: results and results[-1].mean[0] == pytest.approx(x), send)

    settles_at(0.1)
    assert live.call(SetBool, 'sources/a/enable', data=False).message == 'a is off'
    settles_at(0.2)
    assert live.call(SetBool, 'sources/a/enable', data=True).success
    settles_at(0.1)
    assert live.set_parameter('sources.a.variance', 1.0).successful
    settles_at(0.2)
    assert live.set_parameter('process_noise', 5.0).successful
    live.until(lambda: results[-1].covariance[0] > 2)


def test_a_killed_node_resumes_with_its_pose_and_datum(live, tmp_path):
    file = tmp_path / 'state' / 'fusion.json'
    values = parameters(
        {'gnss': {'type': FIX}}, 'x y', process_noise=1.0, gate=0, resume_file=str(file),
        resume_interval=0.2,
    )  # fmt: skip
    first, results = live.start(values), live.listen('fused/estimate', ESTIMATE)
    live.advertise('gnss', FIX)

    def fix(north):
        return lambda: live.publish('gnss', make.fix(now(), 48 + north / 111_190, 11))

    live.until(lambda: results, fix(0))
    live.until(lambda: file.exists() and json.loads(file.read_text())['mean'][1] > 19, fix(20))
    live.kill(first)
    saved, killed = json.loads(file.read_text()), make.pose(now())

    second = live.start(values)
    live.until(lambda: stamp_of(results[-1]) > stamp_of(killed))
    resumed = results[-1]
    assert list(resumed.mean) == pytest.approx([0, 20], abs=0.01)
    seconds = (stamp_of(resumed) - saved['stamp']) / 1e9
    assert resumed.covariance[0] == pytest.approx(saved['covariance'][0][0] + seconds, rel=0.05)
    # With a new datum, this fix would be the origin.
    live.until(lambda: results[-1].mean[1] == pytest.approx(25, abs=0.01), fix(25))
    assert live.stop(second) == 0
    assert json.loads(file.read_text())['mean'][1] == pytest.approx(25, abs=0.01)

    file.write_bytes(damaged := file.read_bytes()[:-30])
    third = live.start(values)
    live.until(lambda: results[-1].mean[1] == pytest.approx(0, abs=0.01), fix(25))
    assert 'is damaged, or holds no saved state, so this is a cold start' in third.log()
    assert file.with_name('fusion.json.unused').read_bytes() == damaged
