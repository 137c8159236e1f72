"""Independent weights that are not normal."""
