"""How accurate and how honest the sources and their fusion are.

Fill a `Recording`, `evaluate` it, and print the result or `write_report`.
"""

from .assessment import evaluate
from .metrics import score
from .recording import Recording
from .report import write_report
from .result import Evaluation

__all__ = ['Evaluation', 'Recording', 'evaluate', 'score', 'write_report']
