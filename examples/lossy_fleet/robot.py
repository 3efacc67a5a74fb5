"""Everything on one host but the fusion node: `robot.py NUMBER SIZE FILE --ros-args ...`.

It plays the synthetic robot, runs the sighting node, and writes a line for each fused estimate:
seconds, NEES per degree of freedom, position error, and the standard deviation that is claimed.
"""

import sys
from pathlib import Path

import numpy as np
import rclpy

from ci_fusion_ros.adapters import stamp_of
from ci_fusion_ros.geometry import so3
from ci_fusion_ros.msg import Estimate
from ci_fusion_ros.node import PlayerNode, SightingNode
from ci_fusion_ros.simulation import FleetRobot


def main(number: int, size: int, path: Path) -> None:
    robot = FleetRobot(number, size)

    def score(message: Estimate) -> None:
        truth = robot.pose(number, stamp := stamp_of(message))
        error = np.array(message.mean) - [*truth.translation[:2], so3.heading(truth.rotation)]
        error[2] = so3.wrap(error[2])
        covariance = np.reshape(message.covariance, (3, 3))
        nees = error @ np.linalg.solve(covariance, error) / 3
        print(
            stamp / 1e9, nees, np.hypot(*error[:2]), np.sqrt(covariance[:2, :2].trace()), file=log
        )

    rclpy.init()
    player, executor = PlayerNode('robot', robot.deliveries, np.inf), rclpy.get_global_executor()
    player.create_subscription(Estimate, 'fused/estimate', score, 100)
    executor.add_node(player)
    executor.add_node(SightingNode())
    with path.open('w', buffering=1) as log:
        executor.spin()


if __name__ == '__main__':
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
