"""Recursive mode: a gain chosen for accuracy, and a CI bound on the error of that gain."""

from ._step import Filter
