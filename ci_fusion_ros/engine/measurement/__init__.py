"""Measurement models: what an observation's values say about the state."""

from ._linear import LinearModel, LinearModels, impose, reference_point
from ._model import Layout, MeasurementModel
