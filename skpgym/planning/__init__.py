"""For planners: reading and fitting their data, `plan` and `decide`."""
