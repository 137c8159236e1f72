"""The programme for weights whose scores form a chain: see `skpgym.model.chains.score_chain`.

Its state is the room and the belief about the chain's state. Under reveal="accepted" the belief's
variance joins them. It takes one value for each count of accepted items if the factor never
changes, and one for each lag under AR(1). Where it takes too many, the tables are interpolated
between a few.

Values are those beyond rejecting all that is left. A random capacity then only blurs the overflow
that an item adds.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from skpgym._types import Floats
from skpgym.model.chains import belief_grid
from skpgym.model.chains.belief_grid import RoomGrid
from skpgym.model.chains.score_chain import ScoreChain, Step, step_at
from skpgym.model.instance import Instance
from skpgym.model.numerics.curves import losses_at, weights_at
from skpgym.model.numerics.loss import normal_loss
from skpgym.model.objective import added_overflow
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes import refining
from skpgym.solvers.sequential.programmes.grid_programme import advantage_once_seen
from skpgym.solvers.sequential.programmes.grids import MAX_CELLS, typical_weight
from skpgym.solvers.sequential.programmes.sharpness import settles_erratically
from skpgym.solvers.sequential.programmes.variance_nodes import VarianceNodes, variances_by_stage
from skpgym.solvers.sequential.programmes.weight_first import best_of_both

_MOST_WORK = 4e9  # Of the finest grid, in units of about 5 ns.
# A random capacity blurs each room with the others, at a cost of their square.
_MOST_BLURRED_ROOMS = 4096
# Of each axis. With doubling, too few levels would be affordable to estimate an error.
_GROWTH = 1.5
_COARSEST_LEVEL = -1  # One step below the usual first grid lets a long list have enough levels.
_REACH = 4.75  # A score is beyond this with a chance of 1e-6, and then costs at most the rewards.
_REACH_IF_REQUIRED = 6.5  # Before an item that must be in, such a score costs an overflow.


class Resolution(NamedTuple):
    grid: RoomGrid
    beliefs: Floats
    innovations: Floats
    chances: Floats
    state_variances: list[VarianceNodes]  # For each item, and for the end.

    @property
    def cells(self) -> int:
        return (
            sum(len(one.nodes) for one in self.state_variances)
            * len(self.beliefs)
            * len(self.grid.rooms)
        )

    @property
    def work(self) -> int:
        return self.cells * (len(self.innovations) + 20)


def resolution(instance: Instance, reveal: str, level: int) -> Resolution:
    law, fineness = instance.weights, _GROWTH**level
    chain = law.score_chain
    assert chain is not None
    spreads = np.hypot(chain.loading, chain.noise)
    low, high = weights_at(law.curves, chain.centre + np.outer([-_REACH, 7], spreads))
    blur = _REACH * instance.capacity_std
    lowest = float(low.clip(max=0).sum()) - blur
    highest = max(instance.capacity, 0) - lowest
    if instance.capacity_price is not None:
        highest = max(highest, float(high.clip(0).sum()) + blur)
    typical = typical_weight(instance)
    ample = 2 * float(high.clip(0).sum()) + 2 * blur + typical  # No item can overflow.
    highest = min(highest, ample)
    start = min(max(instance.capacity, lowest), highest)
    far = 9 * (law.n * typical + blur)
    span = math.sqrt(-lowest) + math.sqrt(min(highest, far) + 1e-6 * typical)
    step = min(math.sqrt(typical) / 12, span / 32) / fineness
    grid = belief_grid.room_grid(lowest, start, highest, far, step)
    # Where a weight itself earns, heavy ones count for more.
    earns = bool((instance.objective.earnings[1] != instance.salvage_value).any())
    reach = _REACH_IF_REQUIRED if instance.must_include else _REACH
    reach += earns * float(np.log1p(law.std.sum() / (np.abs(law.mean).sum() or np.inf)))
    beliefs, _ = belief_grid.normal_nodes(reach, 0.35 / fineness)
    innovations, chances = belief_grid.normal_nodes(reach, 0.5 / fineness)
    most = max(round(5 * math.sqrt(fineness)), 4) if reveal == "accepted" else 0
    return Resolution(
        grid, beliefs, innovations, chances, variances_by_stage(chain, law.std > 0, most)
    )


def _affordable(instance: Instance, size: Resolution, most_work: float) -> bool:
    if instance.capacity_std and len(size.grid.rooms) > _MOST_BLURRED_ROOMS:
        return False
    return size.cells <= MAX_CELLS and size.work <= most_work


class BeliefProgramme:
    """It has the attributes of `GridProgramme`."""

    def __init__(self, instance: Instance, reveal: str, size: Resolution) -> None:
        self._instance, self._reveal, self._size = instance, reveal, size
        rooms = size.grid.rooms
        blur = None
        if instance.capacity_std and reveal != "before":
            blur = _blur_matrix(rooms, instance.capacity_std)
        values = np.zeros((len(size.state_variances[-1].nodes), len(size.beliefs), len(rooms)))
        closing = instance.objective.closing_value(rooms)
        if reveal == "before":
            values += closing
        self._tables = [np.empty(0, np.float32)] * instance.n
        for k in reversed(range(instance.n)):
            stage = _Stage(instance, size, k, values)
            if reveal == "before":
                values = stored = stage.weight_first()[None]
            else:
                layers = [
                    stage.choice(one, reveal, blur)
                    for one in size.state_variances[k].nodes.tolist()
                ]
                values, stored = map(np.array, zip(*layers, strict=True))
            self._tables[k] = stored.astype(np.float32)
        first_values = values[0, len(size.beliefs) // 2] + closing * (reveal != "before")
        self.start = StartValue(instance, rooms, first_values, True)
        self.value, self.error = self.start.value, 0.0

    @classmethod
    def refined(
        cls, instance: Instance, reveal: str, tolerance: float, effort: float
    ) -> Self | None:
        """On ever finer grids, until the value settles. None if too few grids are affordable."""
        is_hurried = effort <= refining.HURRIED
        for level in range(0, _COARSEST_LEVEL - 1 - is_hurried, -1):
            finest = resolution(instance, reveal, level + refining.FEWEST_LEVELS - 1)
            if _affordable(instance, finest, _MOST_WORK * (effort if is_hurried else 1)):
                break
        else:
            return None

        def levels() -> Iterator[Callable[[], Self]]:
            for finer in itertools.count():
                size = resolution(instance, reveal, level + finer)
                is_needed = finer < refining.FEWEST_LEVELS
                if not (is_needed or _affordable(instance, size, effort * _MOST_WORK)):
                    return
                yield partial(cls, instance, reveal, size)

        # An error that falls with the square of the spacing is 0.8 of the last move.
        shrinking = 1 if settles_erratically(instance) else _GROWTH**2
        return refining.refined(instance, levels(), tolerance, shrinking)

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        stored = self._read(seen, room)
        if self._instance.capacity_std:
            return stored
        return self._instance.objective.expected_gain(seen, room) + stored

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        return advantage_once_seen(self._instance, self._read, seen, room)

    def _read(self, seen: Floats, room: Floats) -> Floats:
        size, k = self._size, seen.shape[1]
        beliefs, state_variances = self._instance.weights.beliefs(seen)
        rows, rooms = _rows(size, beliefs), np.array(room, np.float64)
        layers, shares = size.state_variances[k].around(state_variances)
        return sum(
            share * belief_grid.read(size.grid, self._tables[k], layer, rows, rooms)
            for layer, share in zip(layers, shares, strict=True)
            if share.any()
        ) + np.zeros(len(rooms))


class _Stage(NamedTuple):
    instance: Instance
    size: Resolution
    k: int
    following: Floats  # The values before the next item, for each variance of the state.

    def choice(
        self, state_variance: float, reveal: str, blur: Floats | None
    ) -> tuple[Floats, Floats]:
        """The values, and what is stored: D, or with a random capacity the whole advantage."""
        instance, size, k, _ = self
        rooms = size.grid.rooms
        step, centres, outcomes, rows = self._outcomes(state_variance)
        varies = instance.weights.std[k] > 0
        after = self._at(step.variance_if_seen if varies else step.variance_if_unseen)
        rejected, accepted = belief_grid.means_over_weight(size.grid, after, outcomes, rows, False)
        if reveal == "accepted" and varies:
            carried = _rows(size, self._chain.persistence[k] * size.beliefs)
            rejected = belief_grid.rows_at(self._at(step.variance_if_unseen), carried)
        spreads = np.full(len(centres), step.noise)
        losses, means = losses_at(instance.weights.curves[k], centres, spreads, rooms[None])
        added = added_overflow(losses, rooms)
        if blur is not None:
            added = added @ blur
        change = accepted - rejected
        rewards = instance.objective.rewards_at(k, means[:, None])
        advantage = change + rewards - instance.objective.net_cost * added
        return rejected + instance.objective.gain_from_choice(
            k, advantage
        ), change if blur is None else advantage

    def weight_first(self) -> Floats:
        instance, size, k, following = self
        _, _, outcomes, rows = self._outcomes(0.0)
        objective = instance.objective
        rewards = objective.rewards_at(k, outcomes.weights)
        return best_of_both(
            size.grid,
            following[0],
            outcomes,
            rows,
            rewards,
            objective.net_cost,
            instance.capacity_std,
            bool(instance.required[k]),
        )

    @property
    def _chain(self) -> ScoreChain:
        chain = self.instance.weights.score_chain
        assert chain is not None
        return chain

    def _outcomes(self, state_variance: float) -> tuple[Step, Floats, belief_grid.Outcomes, Floats]:
        instance, size, k, _ = self
        chain, law = self._chain, instance.weights
        step = step_at(chain, k, state_variance)
        if law.std[k] == 0:
            step = step._replace(noise=0.0, gain=0.0)
        centres = chain.centre[k] + chain.loading[k] * size.beliefs
        innovations, chances = (
            (size.innovations, size.chances) if step.noise else (np.zeros(1), np.ones(1))
        )
        outcomes = belief_grid.outcomes_of(law.curves[k], centres, step.noise, innovations, chances)
        following = np.add.outer(chain.persistence[k] * size.beliefs, step.gain * innovations)
        return step, centres, outcomes, _rows(size, following)

    def _at(self, state_variance: float) -> Floats:
        layers, shares = self.size.state_variances[self.k + 1].around(np.array([state_variance]))
        pairs = zip(layers[:, 0], shares[:, 0], strict=True)
        return np.sum([share * self.following[layer] for layer, share in pairs if share], axis=0)


def _rows(size: Resolution, beliefs: Floats) -> Floats:
    return (beliefs - size.beliefs[0]) / (size.beliefs[1] - size.beliefs[0])


def _blur_matrix(rooms: Floats, std: float) -> Floats:
    """Column j: the weights of the rooms in the mean over the shock, from room j.

    They are exact for straight lines between the rooms. Those lie above a convex function, so each
    value is first lowered by a twelfth of its second difference.
    """
    gaps = np.diff(rooms)[:, None]
    beyond = -np.diff(normal_loss(rooms - rooms[:, None], std), axis=0) / gaps
    shares = -np.diff(beyond, axis=0, prepend=1.0, append=0.0)
    bends = shares[1:-1] * np.minimum(gaps[1:], gaps[:-1]) ** 2 / (6 * (gaps[1:] + gaps[:-1]))
    slopes = -np.diff(bends, axis=0, prepend=0.0, append=0.0) / gaps
    return shares + np.diff(slopes, axis=0, prepend=0.0, append=0.0)
