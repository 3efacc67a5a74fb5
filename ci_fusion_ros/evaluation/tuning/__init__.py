"""Fitting the variances and the noise of a configuration to a recording."""

from ._summary import Tuning
from ._tune import tune
