"""The inertial model: strapdown integration of a raw IMU."""

from ._buffer import ImuBuffer, ImuReading, ImuSample, Intervals, coherent_density
from ._model import Inertial
from ._path import ImuPath, follow, midpoints, running_sum, skews
from ._preintegration import ACCEL, GRAVITY, GYRO, A, P, V
from ._strapdown import ANY_HEADING, Navigation
