"""Plans that are searched for on outcomes of the remaining weights, for each state."""

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Bools, Floats
from skpgym.model.chains import score_chain
from skpgym.model.chains.belief_grid import normal_nodes
from skpgym.model.chains.compiled_score_chain import chain_scores
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import scenarios_of
from skpgym.model.numerics.curves import weight_at
from skpgym.solvers.sequential.common.hindsight import Hindsight
from skpgym.solvers.static.exchange.tilting import telling_score, tilted_innovations
from skpgym.solvers.static.native.sampled import Sample, best_selection

# Few, since there is a search for each state and only its first item is used.
_FACTOR_VALUATIONS = 150
_SCENARIO_WORK = 2**20  # Valuations times outcomes.
_VARIANCE_LEVELS = 2  # The sample is tilted for a deviation of the state of 0, a half or 1.


class FactorPlans:
    """For a hidden factor. Every state has the same innovations, and its own belief."""

    first = 0

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._outcomes = 1024 if instance.n <= 32 else 512 if instance.n <= 64 else 256

    def plans(self, seen: Floats, room: Floats) -> tuple[Bools, Floats]:
        law, k = self._instance.weights, seen.shape[1]
        objective = self._instance.objective
        assert law.score_chain is not None
        chain = score_chain.part(law.score_chain, slice(k, None))
        reach = chain.loading * np.cumprod(np.append(1, chain.persistence[:-1]))
        to_state, to_innovations = score_chain.total_responses(chain, law.std[k:])
        beliefs, state_variances = law.beliefs(seen)
        earns_by_weight = (objective.earnings[1] != objective.salvage_value).any()
        means = law.forecast(seen)[0] if earns_by_weight else np.zeros((len(room), law.n - k))
        rewards = objective.rewards_at(slice(k, None), means)
        required = objective.required[k:]
        levels = np.rint(_VARIANCE_LEVELS * np.sqrt(state_variances)) / _VARIANCE_LEVELS
        decisions, profits = np.empty(len(room), np.bool_), np.empty(len(room))
        for level in np.unique(levels):
            std = self._instance.capacity_std
            direction = np.concatenate([[level * to_state, std], to_innovations])
            innovations, chances = tilted_innovations(
                direction, telling_score(self._instance), self._outcomes
            )
            scores = np.ascontiguousarray(chain_scores(chain, innovations[:, 2:].copy()).T)
            for row in np.flatnonzero(levels == level):
                states = beliefs[row] + np.sqrt(state_variances[row]) * innovations[:, 0]
                weights = _weights(law.curves[k:], scores, reach, states)
                excess = std * innovations[:, 1] - room[row]
                sample = Sample(weights, chances, excess, rewards[row], objective.net_cost)
                selection, profits[row] = best_selection(sample, required, _FACTOR_VALUATIONS)
                decisions[row] = selection[0]
        return decisions, profits


@kernel
def _weights(curves: Floats, scores: Floats, reach: Floats, states: Floats) -> Floats:
    weights = np.empty(scores.shape)
    for j in range(len(scores)):
        curve = curves[j]
        for s in range(len(states)):
            weights[j, s] = weight_at(curve, scores[j, s] + reach[j] * states[s])
    return weights


class ScenarioPlans:
    """For scenarios. Where only one is left, the native solver proves the plan."""

    first = 0

    def __init__(self, instance: Instance, gap: float) -> None:
        self._instance, self._gap = instance, gap
        self._hindsight = Hindsight(instance)
        self._shocks = normal_nodes(5, 0.25) if instance.capacity_std else (np.zeros(1), np.ones(1))

    def plans(self, seen: Floats, room: Floats) -> tuple[Bools, Floats]:
        law, k = scenarios_of(self._instance.weights), seen.shape[1]
        groups, which = law.groups(seen)
        states, back = np.unique(np.column_stack([which, room]), axis=0, return_inverse=True)
        tables = [law.scenarios[rows, k:] for rows in groups]
        settled = np.array([(table == table[0]).all() for table in tables])
        which, room = states[:, 0].astype(np.int64), states[:, 1].copy()
        decisions, profits = np.empty(len(room), np.bool_), np.empty(len(room))
        if (known := settled[which]).any():
            weights = np.array([tables[group][0] for group in which[known]])
            choices, _ = self._hindsight.choices(weights, room[known], self._gap)
            decisions[known], profits[known] = choices[:, 1] > choices[:, 0], choices.max(axis=1)
            decisions[known] |= self._instance.required[k]
        for row in np.flatnonzero(~known):
            selection, profits[row] = self._search(k, tables[which[row]], room[row])
            decisions[row] = selection[0]
        return decisions[back.ravel()], profits[back.ravel()]

    def _search(self, k: int, table: Floats, room: float) -> tuple[Bools, float]:
        objective = self._instance.objective
        shocks, chances = self._shocks
        sample = Sample(
            np.ascontiguousarray(np.repeat(table.T, len(shocks), axis=1)),
            np.tile(chances, len(table)) / len(table),
            np.tile(objective.capacity_std * shocks, len(table)) - room,
            objective.rewards_at(slice(k, None), table.mean(axis=0)),
            objective.net_cost,
        )
        valuations = max(_SCENARIO_WORK // (len(sample.chances) + 256), 100)
        return best_selection(sample, objective.required[k:], valuations)
