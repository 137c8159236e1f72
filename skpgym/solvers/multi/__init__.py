"""Several knapsacks: annealing finds assignments, and prices on the items bound them."""
