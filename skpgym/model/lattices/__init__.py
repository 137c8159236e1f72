"""Independent weights on a lattice, where their sums are convolutions."""
