"""From the first inputs to a first estimate."""

from ._anchors import FromAnchors
from ._declared import declared_belief, initial_observation, start_observation
from ._estimates import FromEstimates
from ._inertial import InertialAlignment
from ._initialiser import Initialiser, Proposal, Start
from ._odometry_frame import OdometryFrame
