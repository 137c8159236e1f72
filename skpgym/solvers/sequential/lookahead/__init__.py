"""An approximate dynamic programme for any covariance, and the penalised bound that it supplies.

Its state is the room left and one summary of the past: how far the forecast of all remaining
weight has moved. That is exact for independent and AR(1) weights. For others it loses which items
have moved, so its values are estimates, and never passed off as the optimum.
"""
