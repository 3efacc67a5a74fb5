"""Fixed-interval smoothing of a recording: the filter's timeline, once more and backwards."""

from ._engine import Shelf, SmoothingEngine
