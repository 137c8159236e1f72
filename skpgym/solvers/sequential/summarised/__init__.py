"""An approximate dynamic programme for any weights, and the values that the penalised bound uses.

Each weight is its true quantile function of a normal score. The state is the room left and up to
three summaries of how the forecasts of the remaining scores have moved. That loses nothing for
three factors or fewer. The grids are coarse, so the values are never passed off as the optimum.
"""
