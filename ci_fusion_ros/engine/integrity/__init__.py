"""Fault detection, exclusion and re-admission: whom to believe, and what to say about it."""

from ._anchors import Sighted, heard_anchors, judge_anchor
from ._conflicts import disagreement
from ._diagnosis import Diagnosis, widened_by
from ._gate import covariance_union, gate_of, heavy_tail_scale, inflated, widened_for
from ._monitor import Monitor, Watch
from ._redundancy import Redundancy
from ._referee import Referee
from ._status import Protection
