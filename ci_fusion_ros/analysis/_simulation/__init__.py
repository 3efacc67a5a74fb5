"""Synthetic robots, for the demo, the tests and the benchmarks."""

from .fleet import FleetRobot
from .messages import Delivery
from .robot import SimulatedRobot

__all__ = ['Delivery', 'FleetRobot', 'SimulatedRobot']
