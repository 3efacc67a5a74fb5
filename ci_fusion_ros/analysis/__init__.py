"""Simulation, explanation, metrics and reports."""
