"""The native exact solver: branch and bound in compiled code.

It maximises r'x − c·L(M, S) over selections x, where M and S are the load's mean and deviation
and L is the expected overflow. `bound` explains the relaxation and `search` the branching.
What depends on how the weights are related is in `separable`, `markov` and `dense`.
"""
