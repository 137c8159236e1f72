"""Every static search alone, against all selections of 10 to 16 items."""
