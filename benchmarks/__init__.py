"""Benchmarks of speed and accuracy. They share the simulator in test/support with the tests."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / 'test'))
