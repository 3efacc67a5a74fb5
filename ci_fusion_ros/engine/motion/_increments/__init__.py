"""Several drifting odometries move the pose together. docs/slam.md gives the method."""

from ._model import Increments
