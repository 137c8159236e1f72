"""What a unit of room is worth in the linear programme on mean weights and mean arrivals."""

import highspy
import numpy as np
from scipy import sparse

from skpgym._types import Floats
from skpgym.model.wider.forecasts import Offers, weight_moments
from skpgym.model.wider.game import Game
from skpgym.model.wider.state import WiderState
from skpgym.solvers.static.mip.one_thread import run_here


def bid_prices(game: Game, batch: WiderState) -> Floats:
    """Shape (states, knapsacks, resources): the duals of the rooms, for what is still to come."""
    rooms = batch.rooms.reshape(len(batch.step), -1).clip(0)
    keys = np.column_stack([batch.belief, batch.clues, batch.step, rooms])
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    prices, made_for = np.empty((len(distinct), rooms.shape[1])), None
    for row, (belief, clues, step, *left) in enumerate(distinct.tolist()):
        if made_for != (belief, clues, step):
            made_for = belief, clues, step
            solver, units = _programme(game, belief, int(clues), int(step))
        for place, room in enumerate(left):
            solver.changeRowBounds(place, -highspy.kHighsInf, room / units[0, place])
        run_here(solver)
        prices[row] = np.abs(solver.getSolution().row_dual[: len(left)]) * units[1] / units[0]
    return prices[which.ravel()].reshape(batch.rooms.shape)


def _programme(game: Game, belief: float, clues: int, step: int) -> tuple[highspy.Highs, Floats]:
    """With each room's unit of weight and of value. The rooms' rows come first."""
    (count, resources), counts = game.capacities.shape, game.to_come(step)
    items, knapsacks = np.nonzero(game.eligible & (counts > 0)[:, None])
    offers = Offers(np.array(items), np.full(len(items), belief), np.full(len(items), clues))
    mean = weight_moments(game, offers)[0]
    weight = np.tile((np.abs(game.mean) + game.std).mean(axis=1).clip(1e-300), count)
    money = np.abs(game.mean_values).mean() or 1.0
    places = (resources * knapsacks[:, None] + np.arange(resources)).ravel()
    columns = np.arange(len(items))
    loads = sparse.coo_array(
        (mean.ravel() / weight[places], (places, columns.repeat(resources))),
        (len(weight), len(items)),
    )
    demands = sparse.coo_array((np.ones(len(items)), (items, columns)), (game.n, len(items)))
    matrix = sparse.block_array([[loads, -sparse.eye_array(len(weight))], [demands, None]]).tocsc()
    values = game.values[items] + game.rates[items] * mean[:, 0]
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.append(-values, game.costs.ravel() * weight) / money
    model.col_lower_, model.col_upper_ = np.outer([0, 1], np.full(matrix.shape[1], 1e30))
    model.row_lower_ = np.append(np.zeros(len(weight)), counts * game.required)
    model.row_upper_ = np.append(np.zeros(len(weight)), counts)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.passModel(model)
    return solver, np.array([weight, np.full(len(weight), money)])
