"""Faults of a driver that no single message shows: frozen values, and an IMU's units."""

from ._frozen import RepeatDetector
from ._imu_audit import DEGREE, STANDARD_GRAVITY, ImuAudit
from ._imu_comparison import Poses
from ._imu_watch import ImuWatch
from ._monitors import Monitors
from ._odometer import Odometer, Reading
from ._planar import PlanarPose, PlanarView
