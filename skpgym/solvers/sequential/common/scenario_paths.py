"""The first item's advantage under scenarios, from the rooms that play can really reach.

A path is a scenario with the decisions so far. Paths are followed until the weights that were seen
leave one scenario, and the rest is then a static problem. Where that would take too many, the open
ones are valued from above by hindsight, and from below by one plan for all that look alike.
"""

from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import scenarios_of
from skpgym.model.numerics.loss import normal_loss
from skpgym.solvers.sequential.common.hindsight import Hindsight

_MOST_WORK = 1_200_000  # Static solves times their items and a few more: about a second and a half.
_GAP = 1e-6  # It counts in the error, and a smaller one would be lost beside the sampling of rows.


class _Paths(NamedTuple):
    rows: Ints
    rooms: Floats
    views: Ints  # Equal for paths on which the same was seen.

    def among(self, which: Bools | Ints) -> "_Paths":
        return _Paths(self.rows[which], self.rooms[which], self.views[which])


class _Stage(NamedTuple):
    paths: _Paths
    is_open: Bools
    # Of the open paths: which are decided together, and where rejecting and accepting lead.
    states: Ints
    children: Ints


def first_advantage(instance: Instance, reveal: str, offered: float | None) -> tuple[float, float]:
    """With the most that it can be off. `offered` is the first weight, where that is seen."""
    law = scenarios_of(instance.weights)
    table = law.scenarios[law.groups(np.array([[np.nan if offered is None else offered]]))[0][0]]
    table[:, 0] = table[:, 0] if offered is None else offered
    table, counts = np.unique(table, axis=0, return_counts=True)
    stages, paths = _followed(instance, table, reveal)
    hindsight, depth = Hindsight(instance), len(stages)
    ends = _ends(instance, hindsight, table[:, depth:], counts, paths, _labels(*paths[1:]))
    for k, (paths, is_open, states, children) in reversed(list(enumerate(stages))):
        rows = paths.rows[is_open]
        choices = ends[:, children]  # By end, by choice and by path.
        choices[:, 1] += instance.objective.rewards_at(k, table[rows, k])
        if k == 0:
            (low_out, low_in), (high_out, high_in) = choices @ counts[rows] / counts.sum()
            advantage = high_in - high_out
            return float(advantage), float(max(high_in - low_in, high_out - low_out))
        ends = np.empty((2, len(is_open)))
        for end, (rejected, accepted) in zip(ends, choices, strict=True):
            accepts = np.bincount(states, counts[rows] * (accepted - rejected))[states] > 0
            end[is_open] = np.where(accepts | instance.required[k], accepted, rejected)
        profits, gaps = hindsight.profits(
            table[paths.rows[~is_open], k:], paths.rooms[~is_open], _GAP
        )
        ends[:, ~is_open] = profits, profits + gaps
    raise AssertionError("the first item is always followed")


def _followed(instance: Instance, table: Floats, reveal: str) -> tuple[list[_Stage], _Paths]:
    """The stages that are affordable, and the paths after them."""
    count, n = table.shape
    paths = _Paths(np.arange(count), np.full(count, instance.capacity), np.zeros(count, np.int64))
    stages: list[_Stage] = []
    left = _MOST_WORK / (n + 10)
    for k in range(n):
        states = _labels(*paths[1:])
        is_open = (np.bincount(states)[states] > 1) | (k == 0)
        rows, rooms, views = paths.among(is_open)
        left -= np.count_nonzero(~is_open) + len(rows) / 16
        if k and (not len(rows) or 2 * len(rows) > left):
            break
        weights = table[rows, k]
        seen = _labels(views, weights)
        unseen = -1 - _labels(views) if reveal == "accepted" else seen
        both = _Paths(np.tile(rows, 2), np.append(rooms, rooms - weights), np.append(unseen, seen))
        _, firsts, children = np.unique(_labels(*both), return_index=True, return_inverse=True)
        states = _labels(seen if reveal == "before" else views, rooms)
        stages.append(_Stage(paths, is_open, states, children.reshape(2, -1)))
        paths = both.among(firsts)
    return stages, paths


def _ends(
    instance: Instance,
    hindsight: Hindsight,
    table: Floats,
    counts: Ints,
    paths: _Paths,
    states: Ints,
) -> Floats:
    """For each path, what a plan for its state earns on it, and what hindsight does at most."""
    weights, shares = table[paths.rows], counts[paths.rows]
    profits, gaps = hindsight.profits(weights, paths.rooms, _GAP)
    shared = np.bincount(states)[states] > 1
    planned = profits.copy()
    if shared.any() and table.shape[1]:
        _, firsts, which = np.unique(states[shared], return_index=True, return_inverse=True)
        weights, rooms, means = (
            weights[shared],
            paths.rooms[shared],
            np.zeros((len(firsts), table.shape[1])),
        )
        np.add.at(means, which, weights * shares[shared, None])
        means /= np.bincount(which, shares[shared])[:, None]
        plans, objective = hindsight.plans(means, rooms[firsts], _GAP)[0][which], instance.objective
        rewards = objective.rewards_at(slice(-table.shape[1], None), weights)
        overflows = normal_loss((plans * weights).sum(axis=1) - rooms, instance.capacity_std)
        planned[shared] = (plans * rewards).sum(axis=1) - objective.net_cost * overflows
    return np.array([planned, profits + gaps])


def _labels(*columns: np.ndarray) -> Ints:
    """Whole numbers from zero up, which are equal where all the columns are."""
    order = np.lexsort(columns)
    differs = np.any([np.diff(one[order], prepend=one[order[0]]) != 0 for one in columns], axis=0)
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(differs)
    return labels
