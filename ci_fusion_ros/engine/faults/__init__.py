"""Fault detection, exclusion and recovery."""
