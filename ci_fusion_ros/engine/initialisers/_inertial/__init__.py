"""The start of the inertial filter, and its search for the heading."""

from ._alignment import InertialAlignment
