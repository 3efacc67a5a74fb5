"""How accurate and how honest the sources and their fusion are.

Fill a `Recording`, `evaluate` it, and print the result or `write_report`. Or `tune` a
configuration on a `Playback`.
"""

from ._assessment import evaluate
from ._live_comparison import LiveComparison
from ._metrics import score
from ._playback import Playback
from ._recording import Recording
from ._report import DEMO_REPORT, DEMO_TITLE, EVALUATION_REPORT, write_report
from ._result import Evaluation
from ._scoring import Scoring
from .tuning import tune
