"""Between ROS messages and the engine. rclpy and rosbags messages are read alike, by attribute."""

from ._diagnosis import (
    ERROR,
    WARN,
    Verdict,
    describe_missing,
    describe_model,
    diagnose,
    diagnose_status,
)
from ._frames import Frames
from ._geodesy import LocalTangentPlane
from ._health import HARMLESS, InputHealth
from ._markers import MARKERS_TOPIC, MARKERS_TYPE, ellipsoid_markers
from ._message_fields import nanoseconds, rotation_of, set_stamp, stamp_of, vector_of
from ._outputs import (
    ESTIMATE_TOPIC,
    REPORT_TOPIC,
    REPORT_TYPE,
    TF_TYPE,
    OutputContext,
    OutputMessages,
    output_topic,
)
from ._pipeline import Pipeline
from ._pose_and_twist import PoseAndTwist, fill
from ._reseeding import Reseeding, seed_stamp
from ._resumption import SavedState, saved_state
from ._selector import Noise
from ._sightings import Sighted, Sightings
from ._status import LEVEL_NAMES, StatusTally
from ._table import table
from .monitors import DEGREE, STANDARD_GRAVITY, ImuAudit, Poses
from .readers import check_path, fields_in, readings_in, stamp_in

__all__ = ['InputHealth', 'Pipeline']
