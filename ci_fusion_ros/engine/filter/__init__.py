"""The recursive filter: a gain chosen for accuracy, and a CI bound on the error of that gain.

docs/filter.md has the equations and the proof.
"""

from ._dependence import InnovationRecord, Rule, choose_rule
from ._filter import Filter, Innovation
from ._state import FilterState
