"""Recursive mode: a gain chosen for accuracy, and a CI bound on the error of that gain."""

from ._operation import Correction, Operation
from ._state import Estimate, State
from ._step import Filter
