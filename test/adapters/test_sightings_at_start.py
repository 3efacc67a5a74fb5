from ci_fusion_ros.adapters import Sighted, Sightings
from ci_fusion_ros.core import FusionError
from support.messages import make, ns


def sighting(time):
    message = make.stamped('ci_fusion_ros/msg/Sighting', time, 'base_link')
    message.target, message.measurement = 'other', [3.0, 0.0]
    message.covariance = [0.01, 0.0, 0.0, 0.001]
    return message


def own(time):
    return make.estimate(time, [1, 2, 0], 0.01, names='x y yaw')


def test_sightings_from_before_the_first_own_estimate_are_no_fault_but_a_wrong_clock_is():
    sightings = Sightings({}, ['other'], independent=False)
    for time in (0, 19.9, 20.05):
        assert sightings.add_sighting(sighting(time)) == []
    assert sightings.add_own(own(20)) == []
    assert sightings.add_sighting(sighting(19.95)) == []
    (result,) = sightings.add_own(own(20.1))
    assert isinstance(result, Sighted) and result.stamp == ns(20.05)
    (fault,) = sightings.add_sighting(sighting(-1000))
    assert isinstance(fault, FusionError) and 'use_sim_time' in str(fault)
