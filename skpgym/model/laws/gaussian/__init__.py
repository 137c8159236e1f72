"""Jointly normal weights."""
