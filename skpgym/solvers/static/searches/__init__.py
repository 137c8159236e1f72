"""The method "exact": a portfolio of searches that take turns."""
