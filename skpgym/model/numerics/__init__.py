"""Functions of one weight: its atoms, its loss function and its quantiles."""
