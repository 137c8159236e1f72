"""The programme for scenarios. Those that agree with what was seen form the nodes of a tree.

A node's value is a piecewise linear function of the room, and is kept by its corners. Corners that
add little are dropped, and the sum of what that may cost is the error. A node with one future left
is a static problem, so its function is not kept: questions about it go to the native solver.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import scenarios_of
from skpgym.solvers.sequential.common.scenario_hindsight import ScenarioHindsight
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes.refining import allowed_error
from skpgym.solvers.sequential.programmes.tracing import TooFineError, thin, traced

_MOST_NODES = 120_000  # Each is a step in Python, so time sets this.
_MOST_CORNERS = 4e8  # Over all nodes: about half a minute.
_MOST_CORNERS_KEPT = 2**25  # 512 MiB, at two numbers each.
_MOST_PASSES = 3  # Each aims from the error of the last, so few are needed.
_FEW_CORNERS = 200  # So few cost little to keep, and small problems then come out exact.

Node = bytes  # The numbers of its scenarios.


class Curve(NamedTuple):
    """Straight between its corners, and flat past them."""

    rooms: Floats
    values: Floats
    error: float = 0.0

    def at(self, rooms: Floats) -> Floats:
        return np.interp(rooms, self.rooms, self.values)


class Branch(NamedTuple):
    weight: float
    chance: float
    node: Node


class ScenarioTree:
    """It has the attributes of `GridProgramme`."""

    def __init__(
        self, instance: Instance, reveal: str, stages: list[dict[Node, list[Branch]]], error: float
    ) -> None:
        self._instance, self._reveal, self._allowed = instance, reveal, error
        self._law = scenarios_of(instance.weights)
        self._hindsight = ScenarioHindsight(instance)
        self._corners = self._kept_corners = 0
        table, blur = self._law.scenarios, 8 * instance.capacity_std
        self._highest = float(table.clip(0).sum(axis=1).max()) + blur
        if instance.capacity_price is None:
            lightest = float(table.clip(max=0).sum(axis=1).min())
            self._highest = min(self._highest, max(instance.capacity, 0) - lightest)
        # The advantage of the item; under "before", the value until its weight is seen.
        self._kept: list[dict[Node, Curve]] = [{} for _ in stages]
        closing = self._closing()
        following: dict[Node, Curve] = {}
        for k in reversed(range(instance.n)):
            following = {
                node: self._value(k, node, branches, following, closing)
                for node, branches in stages[k].items()
            }
        (root,) = following.values()
        self.start = StartValue(instance, root.rooms, root.values, False)
        self.value, self.error = self.start.value, root.error

    @classmethod
    def refined(
        cls, instance: Instance, reveal: str, tolerance: float, effort: float
    ) -> Self | None:
        """None if the tree is too large."""
        stages = _stages(scenarios_of(instance.weights).scenarios, reveal, effort * _MOST_NODES)
        if stages is None:
            return None
        rewards = float(np.abs(instance.objective.rewards).sum()) or instance.objective.net_cost
        error, best = tolerance * rewards / (4 * instance.n), None
        for _ in range(_MOST_PASSES):
            try:
                best = cls(instance, reveal, stages, error)
            except TooFineError:
                break
            wanted = allowed_error(instance.values, best.value, tolerance)
            if best.error <= wanted:
                break
            error *= wanted / best.error / 3
        return best

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        k = seen.shape[1]
        groups, which = self._law.groups(seen)
        advantages = np.full(len(room), np.nan)
        for states, curve in self._curves(k, groups, which):
            advantages[states] = curve.at(room[states])
        if (rest := np.isnan(advantages)).any():
            advantages[rest] = self._hindsight.of_groups(k, groups, which[rest], room[rest])
        return advantages

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        k, weights = seen.shape[1] - 1, seen[:, -1]
        groups, which = self._law.groups(seen)
        advantages = np.full(len(room), np.nan)
        gains = self._instance.objective.gain(k, weights, room)
        for states, curve in self._curves(k + 1, groups, which):
            change = curve.at(room[states] - weights[states]) - curve.at(room[states])
            advantages[states] = gains[states] + change
        if (rest := np.isnan(advantages)).any():
            advantages[rest] = self._hindsight.of_groups(
                k, groups, which[rest], room[rest], weights[rest]
            )
        return advantages

    def _curves(
        self, k: int, groups: list[Ints], which: Ints
    ) -> Iterator[tuple[np.ndarray, Curve]]:
        kept = self._kept[k] if k < len(self._kept) else {}
        for group, rows in enumerate(groups):
            if (curve := kept.get(rows.tobytes())) is not None:
                yield which == group, curve

    def _closing(self) -> Curve:
        std = self._instance.capacity_std
        if not std:
            return Curve(np.zeros(1), np.zeros(1))
        closing_value = self._instance.objective.closing_value
        allowed = self._allowed * self._instance.n / 4
        rooms, values, misses = traced(
            lambda some: closing_value(some)[:, None],
            std * np.linspace(-8, 8, 17),
            lambda _, some: np.full(some.shape, allowed),
            0,
        )
        return Curve(rooms, values[:, 0], float(misses.max()))

    def _value(
        self,
        k: int,
        node: Node,
        branches: list[Branch],
        following: dict[Node, Curve],
        closing: Curve,
    ) -> Curve:
        children = [following.get(branch.node, closing) for branch in branches]
        chances = [branch.chance for branch in branches]
        accepted = [
            self._accepted(k, branch.weight, child)
            for branch, child in zip(branches, children, strict=True)
        ]
        if self._instance.required[k]:
            children = accepted  # Rejecting is not on offer, so it counts as accepting.
        if self._reveal == "before":
            value = kept = self._thinned(_mean(list(map(_higher, children, accepted)), chances))
        else:
            hidden = self._reveal == "accepted" and not self._instance.required[k]
            rejected = following.get(node, closing) if hidden else _mean(children, chances)
            mean = _mean(accepted, chances)
            value = self._thinned(_higher(rejected, mean))
        rows = np.frombuffer(node, np.int64)
        if len(rows) > 1 and np.ptp(self._law.scenarios[rows, k:], axis=0).any():
            if self._reveal != "before":
                kept = self._thinned(_mean([mean, rejected], [1.0, -1.0]))
            self._kept[k][node] = kept
            self._kept_corners += len(kept.rooms)
        if self._corners > _MOST_CORNERS or self._kept_corners > _MOST_CORNERS_KEPT:
            raise TooFineError
        return value

    def _accepted(self, k: int, weight: float, following: Curve) -> Curve:
        rooms = np.union1d(following.rooms + weight, [0.0, weight])
        gains = self._instance.objective.gain(k, weight, rooms)
        return Curve(rooms, gains + following.at(rooms - weight), following.error)

    def _thinned(self, curve: Curve) -> Curve:
        self._corners += len(curve.rooms)
        end = np.searchsorted(curve.rooms, self._highest) + 1
        rooms, values = curve.rooms[:end], curve.values[:end]
        # Few corners cost nothing to keep, and then a small instance stays exact.
        allowed = self._allowed * (1e-6 if len(rooms) < _FEW_CORNERS else 1)
        kept, shares = thin(rooms, values[:, None].copy(), np.full((len(rooms), 1), allowed))
        return Curve(rooms[kept], values[kept], curve.error + allowed * float(shares.max()))


def _stages(table: Floats, reveal: str, most: float) -> list[dict[Node, list[Branch]]] | None:
    """For each item, the nodes that can be reached, and their branches. None if too many."""
    nodes = {np.arange(len(table), dtype=np.int64).tobytes(): None}
    stages: list[dict[Node, list[Branch]]] = []
    count = 0
    for k, column in enumerate(table.T):
        stages.append({node: _branches(node, column) for node in nodes})
        children = {branch.node: None for own in stages[-1].values() for branch in own}
        nodes = nodes | children if reveal == "accepted" else children
        count += len(stages[-1])
        # A node has at least one child, so the later stages are no smaller.
        if count + len(nodes) * (table.shape[1] - k - 1) > most:
            return None
    return stages


def _branches(node: Node, column: Floats) -> list[Branch]:
    rows = np.frombuffer(node, np.int64)
    if len(rows) == 1:
        return [Branch(column.item(rows[0]), 1.0, node)]
    rows = rows[np.argsort(column[rows], kind="stable")]
    parts = np.split(rows, np.flatnonzero(np.diff(column[rows])) + 1)
    return [Branch(column.item(own[0]), len(own) / len(rows), own.tobytes()) for own in parts]


def _mean(curves: list[Curve], shares: list[float]) -> Curve:
    """Added in halves, so that no corner is looked up more often than it must be."""
    if len(curves) == 1:
        return Curve(
            curves[0].rooms, shares[0] * curves[0].values, abs(shares[0]) * curves[0].error
        )
    half = len(curves) // 2
    first, second = _mean(curves[:half], shares[:half]), _mean(curves[half:], shares[half:])
    rooms = np.union1d(first.rooms, second.rooms)
    return Curve(rooms, first.at(rooms) + second.at(rooms), first.error + second.error)


def _higher(first: Curve, second: Curve) -> Curve:
    rooms = np.union1d(first.rooms, second.rooms)
    lead = first.at(rooms) - second.at(rooms)
    cells = np.flatnonzero(lead[:-1] * lead[1:] < 0)
    shares = lead[cells] / (lead[cells] - lead[cells + 1])
    rooms = np.union1d(rooms, rooms[cells] + shares * (rooms[cells + 1] - rooms[cells]))
    values = np.maximum(first.at(rooms), second.at(rooms))
    return Curve(rooms, values, max(first.error, second.error))
