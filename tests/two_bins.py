"""A toy problem with three actions, made of nothing but what docs/architecture.md asks for.

Each item weighs 1 or 3, by a fair coin that is tossed once it is packed. Action 0 stops, and
actions 1 and 2 put the item in a bin. Each unit over a bin's capacity costs the same.
"""

import functools
import itertools
from dataclasses import asdict, dataclass

import numpy as np
from gymnasium import spaces

from skpgym.envs.faces.single import SingleFace
from skpgym.envs.faces.splits import KeyedSplit
from skpgym.envs.faces.step_rule import Observations, StepRule
from skpgym.envs.faces.vector import VectorFace
from skpgym.envs.task_envs import TaskFace
from skpgym.envs.tasks import Task
from skpgym.model.streams import uniforms
from skpgym.policies.oracle import Oracle
from skpgym.problems.interface import Problem
from skpgym.problems.registry import problem_of

WEIGHTS = (1, 3)


@dataclass(frozen=True)
class TwoBins:
    values: tuple = (5.0, 4.0, 6.0, 2.0)
    capacities: tuple = (3, 4)
    cost: float = 4.0
    to_dict = asdict

    def gain(self, item, room, weight):
        return self.values[item] - self.cost * (np.clip(weight - np.clip(room, 0, None), 0, None))

    def profit(self, actions, weights):
        rooms, total = list(self.capacities), 0.0
        for item, action in enumerate(itertools.takewhile(bool, actions)):
            total += self.gain(item, rooms[action - 1], weights[item])
            rooms[action - 1] -= weights[item]
        return total


@dataclass(frozen=True)
class State:
    item: np.ndarray
    rooms: np.ndarray

    @property
    def remaining_capacity(self):
        return self.rooms.sum(axis=-1)

    def __getitem__(self, row):
        return State(self.item[row], self.rooms[row])


class Packing(StepRule):
    action_count = 3
    rewards = returns = decisions = None

    def __init__(self, source, rows):
        super().__init__(rows)
        self._source = source
        self._instances = [source if isinstance(source, TwoBins) else source.instance(0)] * rows
        n = len(self._instances[0].values)
        self.rewards, self.returns = np.zeros((2, rows))
        self.decisions, self.future = np.zeros((2, rows, n), np.int64)
        self._items = np.zeros(rows, np.int64)
        self._rooms = np.zeros((rows, n + 1, 2))

    def instance(self, row):
        return self._instances[row]

    def reset(self, mask=None):
        rows = self._all_rows if mask is None else self._all_rows[mask]
        keys = self._next_keys(rows)
        self.future[rows] = np.where(uniforms(keys, 0, self.future.shape[1]) < 0.5, *WEIGHTS)
        for row, key in zip(rows, keys, strict=True):
            if not isinstance(self._source, TwoBins):
                self._instances[row] = self._source.instance(int(key))
            self._rooms[row, 0] = self._instances[row].capacities
        self.returns[rows] = self.decisions[rows] = self._items[rows] = self.done[rows] = 0

    def step(self, actions):
        self.rewards[:] = 0
        for row in np.flatnonzero(~self.done):
            item, action = self._items[row], actions[row]
            rooms = self._rooms[row, item + 1]
            rooms[:], self.decisions[row, item] = self._rooms[row, item], action
            if action:
                weight = self.future[row, item]
                self.rewards[row] = self.instance(row).gain(item, rooms[action - 1], weight)
                rooms[action - 1] -= weight
            self._items[row] += 1
            self.done[row] = not action or item + 1 == self.future.shape[1]
        self.returns += self.rewards

    def batch_state(self, *, copy=True):
        return State(self._items.copy(), self._rooms[self._all_rows, self._items])

    def history(self, row):
        return (State(np.array([k]), self._rooms[row, [k]]) for k in range(self._items[row]))


@dataclass
class Observer(Observations):
    rule: Packing
    space = spaces.Box(-20, 20, (3,))

    def batch(self):
        state = self.rule.batch_state()
        return np.column_stack([state.item, state.rooms]).astype(np.float32)

    def one(self, row):
        return self.batch()[row]


class TwoBinsEnv(SingleFace):
    def __init__(self, instance, observation="features"):
        super().__init__(rule := Packing(instance, 1), Observer(rule))


class TwoBinsEnvs(VectorFace):
    def __init__(self, num_envs, instance, observation="features", **options):
        super().__init__(rule := Packing(instance, num_envs), Observer(rule), **options)


@functools.cache
def worths(instance, item, rooms):
    """Of each action, with the best ones after it."""
    if item == len(instance.values):
        return np.zeros(3)
    found = np.zeros(3)
    for place, weight in itertools.product(range(2), WEIGHTS):
        left = tuple(room - weight * (place == one) for one, room in enumerate(rooms))
        later = worths(instance, item + 1, left).max()
        found[place + 1] += (instance.gain(item, rooms[place], weight) + later) / 2
    return found


class BestPacking(Oracle):
    def __init__(self, instance, reveal="all"):
        self.instance, self.error = instance, 0.0
        self.value = worths(instance, 0, instance.capacities).max()

    def action_values(self, batch):
        states = zip(batch.item.tolist(), map(tuple, batch.rooms.tolist()), strict=True)
        return np.array([worths(self.instance, *state) for state in states])


@functools.cache
def best_in_hindsight(instance, weights):
    plans = itertools.product(range(3), repeat=len(weights))
    return max(instance.profit(plan, weights) for plan in plans)


class TwoBinsProblem(Problem):
    oracle_kind = BestPacking

    def __init__(self, instance):
        super().__init__(instance)
        self.steps = [f"box {k + 1}" for k in range(len(instance.values))]
        self.swing = self.unit = np.mean(instance.values)

    def step_rule(self, rows, reveal):
        return Packing(self.instance, rows)

    def faces(self, at_once):
        return TwoBinsEnv, TwoBinsEnvs

    def hindsight(self, played):
        return np.array([best_in_hindsight(self.instance, tuple(one)) for one in played.future])


problem_of.register(TwoBins, TwoBinsProblem)


class Design:
    def instance(self, key):
        return TwoBins(tuple(np.random.default_rng(key).uniform(2, 7, 4).tolist()))


def split_of(task, split, count):
    return KeyedSplit(Design(), f"{task} {split}", count)


class TwoBinsTask(TaskFace, TwoBinsEnv):
    pass


TASK = Task("skpgym/Toy-v0", "features", 3, splits="two_bins:split_of", env="two_bins:TwoBinsTask")
