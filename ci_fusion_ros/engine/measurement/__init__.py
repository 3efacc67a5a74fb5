"""Measurement models: what an observation's values say about the state."""

from ._anchored import Anchored
from ._linear import LinearModel, LinearModels, impose, reference_point
from ._model import Layout, MeasurementModel
from ._offset import WithOffsets
