"""Dead reckoning: twists, or the poses of one or more odometries, integrated into a path."""

from ._model import DeadReckoning
from ._pose_odometry import PoseOdometry
from ._pose_track import PoseSample
from ._twist_checks import TwistSample
from ._twist_odometry import TwistOdometry
