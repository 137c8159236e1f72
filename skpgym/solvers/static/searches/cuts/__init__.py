"""A search for any law that has cuts: a linear relaxation, and flips of its answer."""
