"""fused/status, fused/ok and fused/stop, over DDS."""

from support.live import DIAGNOSTICS, make, now
from support.messages import POSE
from support.rig import parameters

STATUS, FLAG = 'ci_fusion_ros/msg/Status', 'std_msgs/msg/Bool'


def start(live, **others):
    node = live.start(parameters('a b', **others))
    heard = [
        live.listen(f'fused/{name}', kind, qos='latched')
        for name, kind in (('status', STATUS), ('ok', FLAG), ('stop', FLAG))
    ]
    for name in 'ab':
        live.advertise(name, POSE)

    def send():
        live.publish('a', make.pose(now(), [1, 0.1 * (now() % 1)]))
        live.publish('b', make.pose(now(), [1 + 0.1 * (now() % 1), 0]))

    def said():
        return all(heard) and (heard[0][-1].level, heard[1][-1].data, heard[2][-1].data)

    return node, heard[0], said, send


def test_it_is_ok_only_while_the_node_is_active_and_has_a_checked_estimate(live):
    node, status, said, send = start(live)
    live.until(lambda: said() == (2, False, True))
    assert 'no estimate' in status[-1].reason
    live.until(lambda: said() == (0, True, False), send)
    assert 0.3 < status[-1].protection_distance < 0.5
    assert status[-1].probability == 0.999

    live.change_state('DEACTIVATE')
    live.until(lambda: said() == (2, False, True), send)
    count = len(status)
    live.until(lambda: len(status) > count + 2, send)
    assert {each.reason for each in status[count:]} == {'the node is not active'}
    live.change_state('ACTIVATE')
    live.until(lambda: said() == (0, True, False), send)

    assert live.stop(node) == 0
    live.until(lambda: said() == (2, False, True))
    live.until(lambda: status[-1].reason == 'the node has stopped')


def test_silence_degrades_it_at_rate_0_too_and_the_user_decides_what_stops_the_robot(live):
    _, status, said, send = start(live, rate=0.0, process_noise=0.01)
    live.listen('/diagnostics', DIAGNOSTICS)
    live.until(lambda: said() == (0, True, False), send)
    live.wait(0.3, send)
    live.until(lambda: said() == (1, False, True))
    assert 'no independent input' in status[-1].reason
    live.until(lambda: live.status('fusion.status')[0] == 1)
    assert live.set_parameter('degraded_is_ok', True).successful
    live.until(lambda: said() == (1, True, False))
    assert live.set_parameter('alert_distance', 0.5).successful
    live.until(lambda: said() == (2, False, True))
