"""Dependent weights that are not normal."""
