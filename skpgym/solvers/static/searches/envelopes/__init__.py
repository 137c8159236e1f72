"""A bound for independent weights, from envelopes of profit as a function of the capacity."""
