"""Publish the synthetic robot of the demo or of uwb.yaml, or one robot of a synthetic fleet."""

import argparse
import math


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--seconds', type=float, default=math.inf, help='stop after this long')
    parser.add_argument('--seed', type=int, default=0, help='of the noise')
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument('--uwb', action='store_true', help='be the robot of config/uwb.yaml')
    kind.add_argument(
        '--fleet', type=int, nargs=2, metavar=('K', 'N'), help='be robot K of a ring of N'
    )


def run(options: argparse.Namespace) -> None:
    from ..core import FusionError
    from ..node import PlayerNode, require_own_messages, run
    from ..simulation import FleetRobot, RangingRobot, SimulatedRobot

    seed = abs(options.seed)
    robot: SimulatedRobot | RangingRobot | FleetRobot
    robot = RangingRobot(seed) if options.uwb else SimulatedRobot(seed)
    if options.fleet:
        number, size = options.fleet
        if not 1 <= number <= size:
            raise FusionError(f'there is no robot {number} among {size}; give K from 1 to N')
        require_own_messages()
        robot = FleetRobot(number, size, seed)
    run(
        lambda: PlayerNode('simulated_robot', robot.deliveries, options.seconds),
        options.ros_arguments,
    )
