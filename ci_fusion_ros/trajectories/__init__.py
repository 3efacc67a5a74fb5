"""Trajectory files: TUM, KITTI, EuRoC's CSV, and tables with named columns."""

from ._empty import empty_poses
from ._file import TrajectoryError, TrajectoryFile
from ._quaternion_order import settle_orders
from ._reader import read_trajectory
from ._writer import WRITTEN_COVARIANCES, WRITTEN_TRAJECTORY, write_covariances, write_trajectory
