"""Error models: how each input's error enters the gain and the published bound.

docs/filter.md has the assumptions and the proof.
"""

from ._budget import FRESH, LARGE_STATE, MOTION, NOMINAL, WAIVED, WHITE, ErrorBudget, Modelled
from ._motion import MotionEvidence, Tally
from ._source import Shares, SourceEvidence
from ._terms import Correlations
