"""The datum, the status of a fix, and an antenna on a mast."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.spatial.transform import Rotation

from support.messages import FIX, IMU, make
from support.rig import Rig


def fix(time, east=0.0, north=0.0, **others):
    bearing, distance = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    longitude, latitude, _ = Geod(ellps='WGS84').fwd(11, 48, bearing, distance)
    return make.fix(time, latitude, longitude, **others)


def receiver(mode='snapshot', **settings):
    return Rig({'a': {'type': FIX, **settings}}, 'x y', mode=mode, process_noise=10.0)


def test_null_island_is_a_place_only_for_a_datum_there():
    rig = receiver().send('a', make.fix(0, 0, 0))
    assert (rig.refusals('a'), rig.pipeline.datum) == ({'null_island': 1}, ())
    rig = Rig({'a': {'type': FIX}}, 'x y', datum=[0, 0, 0]).send('a', make.fix(0, 0, 0))
    assert rig.health['a'].accepted == 1


@pytest.mark.slow
@pytest.mark.parametrize('mode', ['snapshot', 'recursive'])
@pytest.mark.parametrize(('wild', 'metres'), [(1, 300), (8, 2e3), (60, 4e5), (2, 2e7)])
def test_wild_first_fixes_do_not_stay_the_datum(mode, wild, metres):
    rig, steps = receiver(mode), 2 * wild + 10
    for step in range(steps):
        rig.send('a', fix(step / 2, 0, metres if step < wild else 0))
    assert_allclose(rig.pipeline.datum, [48, 11, 0], atol=1e-9)
    assert_allclose(rig.at(steps / 2).mean, 0, atol=1e-6)
    assert rig.refusals('a')['datum_moved'] == 1
    assert all(np.hypot(*each.mean) < 1 for each in rig.outputs if each.mean is not None)


@pytest.mark.parametrize(
    'north',
    [
        lambda time: 70 * time,
        lambda time: 5e4 * (1 <= time < 2),
        lambda time: 500 * (time > 11),
    ],
    ids=['a fast car', 'a glitch', 'a late step'],
)
def test_a_good_first_fix_stays_the_datum(north):
    rig = receiver()
    for step in range(60):
        rig.send('a', fix(step / 2, 0, north(step / 2)))
    assert_allclose(rig.pipeline.datum, [48, 11, 0], atol=1e-9)
    assert 'datum_moved' not in rig.refusals('a')


def test_a_set_datum_never_moves():
    rig = Rig({'a': {'type': FIX}}, 'x y', datum=[48, 11, 0])
    for step in range(6):
        rig.send('a', fix(step, 5e4 * bool(step)))
    assert rig.pipeline.datum == (48, 11, 0)


def test_an_unknown_status_is_refused_naming_the_setting():
    message = fix(0, status=-2)
    rig = receiver().send('a', message)
    assert rig.refusals('a') == {'unknown_status': 1}
    assert 'accept_unknown_status' in rig.health['a'].reasons['unknown_status']
    assert receiver(accept_unknown_status=True).send('a', message).health['a'].accepted == 1


@pytest.mark.parametrize(
    ('settings', 'refused', 'warned'),
    [
        ({}, 0, 1),
        ({'accept_unknown_covariance': True}, 0, 0),
        ({'accept_unknown_covariance': False}, 1, 0),
        ({'accept_unknown_covariance': False, 'variance': 4.0}, 0, 0),
    ],
)
def test_numbers_of_unknown_type_are_used_with_a_warning_unless_set(settings, refused, warned):
    message = fix(0)
    message.position_covariance_type = 0
    rig = receiver(**settings).send('a', message)
    health, cause = rig.health['a'], 'unknown_covariance'
    assert (health.refused[cause], health.warnings[cause]) == (refused, warned)
    if not refused:
        variance = settings.get('variance', message.position_covariance[0])
        assert rig.at(0).covariance[0, 0] == pytest.approx(variance)


def test_no_fix_is_refused_whatever_is_set():
    rig = receiver(accept_unknown_status=True).send('a', fix(0, status=-1))
    assert rig.refusals('a') == {'no_fix': 1}


def test_geodetic_conversion_both_ways():
    pipeline = Rig({'a': {'type': FIX}}, 'x y', datum=[48, 11, 0]).pipeline
    near, far = fix(0, 30, -40), pipeline.plane.to_local(48.5, 12, 300)
    assert_allclose(
        pipeline.plane.to_geodetic([30, -40, 0])[:2], [near.latitude, near.longitude], 0, 1e-9
    )
    assert_allclose(pipeline.plane.to_geodetic(far), [48.5, 12, 300], atol=1e-5)
    up = pipeline.plane.to_local(48.5, 12, 301) - far
    assert_allclose(pipeline.enu_axes(far) @ up, [0, 0, 1], atol=1e-6)


def on_a_slope(rpy, imu, **settings):
    """The robot is at the origin. Returns the position error and its sigma."""
    antenna, mount = [0.4, 0.0, 1.5], [np.pi / 2, 0, 1]
    sources = {
        'gnss': {'type': FIX, **settings},
        'heading': {'fields': 'yaw'},
        'imu': {'type': IMU, 'fields': 'vyaw'},
    }
    frames = {'gps': {'xyz': antenna}, 'imu': {'rpy': mount}}
    rig = Rig(sources, 'x y yaw vyaw', datum=[48, 11, 0], transforms=frames)
    attitude = Rotation.from_euler('xyz', rpy)
    quaternion = (attitude * Rotation.from_euler('xyz', mount)).as_quat()
    rig.send('heading', make.pose(0, rpy=(0, 0, rpy[2]), cov=1e-6))
    rig.send('imu', make.imu(0, **{'quaternion': quaternion, 'cov': 1e-5} | imu, frame='imu'))
    output = rig.send('gnss', fix(0, *attitude.apply(antenna)[:2], cov=1e-4, frame='gps')).at(0)
    return np.hypot(*output.mean[:2]), output.covariance[0, 0] ** 0.5


@pytest.mark.parametrize('rpy', [(0.26, 0, 0), (-0.1, 0.25, 2.0)])
def test_an_imus_tilt_places_the_mast(rpy):
    error, sigma = on_a_slope(rpy, {})
    assert error < 1e-4 and sigma < 0.03


@pytest.mark.parametrize('imu', [{'cov': -1}, {'cov': 0, 'quaternion': (0, 0, 0, 1)}, {'cov': 1e6}])
def test_without_a_tilt_the_covariance_covers_the_mast(imu):
    error, sigma = on_a_slope((0.26, 0, 1.0), imu)
    assert 0.3 < error < 3 * sigma < 0.8


def test_a_level_floor_costs_nothing():
    assert on_a_slope((0, 0, 1.0), {'cov': -1}, tilt_variance=0.0)[1] < 0.021


def test_an_aircraft_faster_than_the_vote_expects_is_not_locked_out():
    rig = receiver()
    for time in range(20):
        rig.send('a', fix(time, 0, 250 * time))
    assert rig.refusals('a') == {'datum_conflict': 5}
