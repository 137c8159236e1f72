"""Intervals, as plain functions of arrays."""
