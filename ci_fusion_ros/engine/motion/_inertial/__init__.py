"""The inertial model: strapdown integration, its alignment, and the audit of the IMU's units."""

from ._audit import DEGREE, STANDARD_GRAVITY, ImuAudit
from ._buffer import ImuReading, ImuSample, coherent_density
from ._comparison import Poses
from ._model import Inertial
