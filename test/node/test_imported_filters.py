"""What the launch files and clients of robot_localization expect of an imported filter."""

import importlib

import pytest

from support import filter_services
from support.ekf_files import WHEELS, mask, run, write
from support.live import NODE, make, message_class, now
from support.messages import ODOMETRY, stamp_of

TRACKED = {'two_d_mode': True, 'odom0': '/odom', 'odom0_config': mask('x y yaw vx')}
TWO_TWISTS = WHEELS | {'odom1': '/other', 'odom1_config': mask('vx')}


@pytest.fixture(scope='module')
def types(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if importlib.util.find_spec('robot_localization') is None:
            filter_services.generate(tmp_path_factory.mktemp('types'), patch)
        yield importlib.import_module('robot_localization.srv')


def start(live, folder, **filters):
    assert run(write(folder, **filters), folder / 'out') == 0
    return [
        live.run([*NODE, '-p', f'config:={folder}/out/{name}.yaml', '-r', f'__node:={name}'])
        for name in filters
    ]


def empty(live, name):
    live.call(message_class('std_srvs/srv/Empty'), name)


def next_x(live, heard, each=None):
    """Of a result that is stamped after this call."""
    since = stamp_of(make.pose(now() + 0.1))
    live.until(lambda: heard and stamp_of(heard[-1]) > since, each)
    return heard[-1].pose.pose.position.x


def test_a_filter_that_is_disabled_at_startup_is_enabled_and_reset(live, tmp_path):
    start(live, tmp_path, ekf=TRACKED | {'disabled_at_startup': True})
    heard = live.listen('fused/odometry', ODOMETRY, matched=False)
    empty(live, '/reset')
    live.wait(0.4)
    assert not heard
    for _ in range(2):
        empty(live, '/enable')
    live.advertise('/odom', ODOMETRY)

    def send():
        live.publish('/odom', make.odometry(now(), (5, 0), frame='odom'))

    live.until(lambda: heard and heard[-1].pose.pose.position.x > 4.9, send)
    live.wait(0.2)
    empty(live, '/reset')
    live.until(lambda: heard[-1].pose.pose.position.x == 0, lambda: send_twist_alone(live))


def send_twist_alone(live, speed=0.0):
    message = make.odometry(now(), cov=1e6, linear=(speed,), twist_cov=1e-4, frame='odom')
    live.publish('/odom', message)


def test_set_pose_moves_the_filter_even_before_it_is_enabled(live, types, tmp_path):
    start(live, tmp_path, ekf=TWO_TWISTS | {'disabled_at_startup': True})
    live.call(types.SetPose, '/set_pose', pose=make.pose(0, (3, 4), frame='odom'))
    empty(live, '/enable')
    heard = live.listen('fused/odometry', ODOMETRY)
    assert next_x(live, heard) == pytest.approx(3)
    live.call(types.SetPose, '/set_pose', pose=make.pose(0, (-7, 4), cov=0, frame=''))
    assert next_x(live, heard) == pytest.approx(-7)


@pytest.mark.parametrize('values', [WHEELS, TWO_TWISTS], ids=['odometry', 'constant_velocity'])
def test_toggle_holds_the_pose_and_goes_on_from_it(live, types, tmp_path, values):
    def toggle(on):
        return live.call(types.ToggleFilterProcessing, '/toggle', on=on).status

    def drive():
        send_twist_alone(live, 1.0)

    start(live, tmp_path, ekf=values)
    heard = live.listen('fused/odometry', ODOMETRY)
    live.advertise('/odom', ODOMETRY)
    live.until(lambda: heard and heard[-1].pose.pose.position.x > 0.3, drive)
    assert [toggle(on) for on in (True, False, False)] == [False, True, False]
    held = next_x(live, heard, drive)
    live.wait(1.0, drive)
    assert next_x(live, heard, drive) == held

    resumed = now()
    assert toggle(True)
    live.until(lambda: heard[-1].pose.pose.position.x > held + 0.3, drive)
    assert heard[-1].pose.pose.position.x < held + (now() - resumed) + 0.1

    assert toggle(False)
    live.call(types.SetPose, '/set_pose', pose=make.pose(0, (-70, 0), frame='odom'))
    assert next_x(live, heard, drive) == pytest.approx(-70, abs=0.2)


def test_the_filters_of_one_file_have_topics_of_their_own(live, tmp_path):
    def placed(x, **others):
        values = {'pose0': '/pose', 'pose0_config': mask('y'), 'initial_state': [x] + [0.0] * 14}
        return values | {'two_d_mode': True} | others

    start(live, tmp_path, near=placed(1.0), far=placed(2.0, world_frame='map'))
    for name, x in (('near', 1.0), ('far', 2.0)):
        heard = live.listen(f'/{name}/fused/odometry', ODOMETRY)
        live.until(lambda heard=heard: len(heard) > 5)
        assert {each.pose.pose.position.x for each in heard} == {x}
    assert not [name for name, _ in live.node.get_topic_names_and_types() if name[:7] == '/fused/']
