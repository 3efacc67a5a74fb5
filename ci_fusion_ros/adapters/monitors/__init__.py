"""Faults that no single message shows, found by comparing the inputs with each other.

The monitors only warn: they cannot be sure which of two inputs is the faulty one.
"""

from ._frozen import RepeatDetector
from ._monitors import Monitors
from ._odometer import Odometer, Reading
from ._planar import PlanarPose, PlanarView
