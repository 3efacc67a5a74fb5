"""Synthetic robots, for the demo, the tests and the benchmarks."""

from ._fleet import FleetRobot
from ._messages import TRUTH_TOPIC, Delivery, Messages
from ._ranging import RangingRobot
from ._robot import SimulatedRobot
