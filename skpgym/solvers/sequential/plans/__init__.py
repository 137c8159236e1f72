"""The static plans that receding horizon needs, found for many states at once.

Proving each plan takes milliseconds or seconds for weights that are not normal, and an evaluation
needs tens of thousands. These planners search, and prove nothing. Each answers `plans(seen, room)`
with every row's first decision, and its plan's profit in the reduced form.
"""
