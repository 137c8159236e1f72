"""A task's rules as a gymnax environment."""

from functools import partial
from typing import Any

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
from gymnax.environments import spaces
from gymnax.environments.environment import Environment, EnvParams

from skpgym import _checks
from skpgym.envs.tasks import Task, task_named
from skpgym.jax import knapsack, wider
from skpgym.jax.draws import TracedDraws

_STEP, _RESET = range(2)
_HAS_TWO_FLAGS = hasattr(Environment, "is_truncated")  # As from gymnax 1.0 on.


def make(
    task: str,
    *,
    split: str = "train",
    difficulty: float | None = None,
    observation: str | None = None,
    scale_rewards: bool = False,
    legacy_step: bool = False,
) -> tuple[Environment, EnvParams]:
    """A task as a gymnax environment and its parameters.

    Its functions are pure, and work under `jit`, `vmap` and `scan`. `step` returns what it does for
    the installed gymnax's own environments, and begins the next episode by itself.

    Args:
        task: its id, such as "skpgym/Memory-v0", or just "Memory".
        split, difficulty, scale_rewards: as for the Gymnasium environment.
        observation: the task's own by default. In place of "items" it can be "flat".
        legacy_step: `step` returns one flag, `done`, as before gymnax 1.0. rejax needs that.

    >>> env, params = make("Memory")
    >>> env.reset(jax.random.key(0), params)[0].shape
    (9,)
    """
    found = task_named(task, difficulty)
    kinds = (found.observation, *["flat"] * (found.observation == "items"))
    observation = _checks.choice("observation", observation or found.observation, kinds)
    _checks.choice("scale_rewards", scale_rewards, (False, True))
    is_legacy = _checks.choice("legacy_step", legacy_step, (False, True)) or not _HAS_TWO_FLAGS
    env = TaskEnvironment(found, split, observation, scale_rewards, is_legacy)
    return env, env.default_params


class Selections(spaces.Box):
    """A 0 or a 1 for each item."""

    def sample(self, key: jax.Array) -> jax.Array:
        return jax.random.randint(key, self.shape, 0, 2)


class TaskEnvironment(Environment):
    def __init__(
        self, task: Task, split: str, observation: str, scale_rewards: bool, is_legacy: bool
    ) -> None:
        self._is_legacy = is_legacy
        self._task, self._scale_rewards, self._is_flat = task, scale_rewards, observation == "flat"
        source: Any = task.split(split)
        self._source = source
        self.rules = _rules_of(task)(task, self._source)
        self._held_out = None
        if split != "train" or task.held_out == 1:
            self._held_out = source.draw(np.arange(task.held_out, dtype=np.uint64))
        level = {"difficulty": task.difficulty} if task.difficulty % 1 else {}
        plain = gymnasium.make(task.name, **level)  # type: ignore[arg-type]
        self._observations: Any = plain.observation_space
        self._actions: Any = plain.action_space
        self._most_steps = plain.spec.max_episode_steps  # type: ignore[union-attr]

    @property
    def name(self) -> str:
        return self._task.name

    @property
    def default_params(self) -> EnvParams:
        return EnvParams(max_steps_in_episode=self._most_steps)

    @property
    def num_actions(self) -> int:
        return int(self._actions.n)

    def action_space(self, params: EnvParams | None = None) -> spaces.Space:
        if self._task.chooses_all:
            return Selections(0, 1, (self.num_actions,), jnp.int32)
        space = spaces.Discrete(self.num_actions)
        space.dtype = jnp.dtype(jnp.int32)  # gymnax 0.0.9 has int64, and warns at each sample.
        return space

    def observation_space(self, params: EnvParams | None = None) -> spaces.Space:
        space = self._observations
        if isinstance(space, gymnasium.spaces.Dict) and not self._is_flat:
            return spaces.Dict({key: _box(part) for key, part in space.items()})
        return _box(gymnasium.spaces.flatten_space(space))

    def get_obs(self, state: Any, params: Any = None, key: Any = None) -> Any:
        parts = jax.tree.map(lambda part: jnp.asarray(part, jnp.float32), self.rules.observe(state))
        return jnp.concatenate([parts[k] for k in self._observations]) if self._is_flat else parts

    def reset_env(self, key: jax.Array, params: EnvParams) -> tuple[Any, Any]:
        state = self._start(key)
        return self.get_obs(state), state

    def step_env(self, key: jax.Array, state: Any, action: Any, params: EnvParams) -> Any:
        outcome = self.rules.outcome(state, action, TracedDraws(key, _STEP))
        state, reward, is_over = self.rules.advance(state, action, outcome)
        reward = reward if self._scale_rewards else reward / state.per_value
        return self.get_obs(state), state, reward, is_over, {}

    @partial(jax.jit, static_argnames="self")
    def step(self, key: jax.Array, state: Any, action: Any, params: EnvParams | None = None) -> Any:
        """gymnax's own draws a new episode at every step, in case it is needed."""
        last, state, reward, terminated, _ = self.step_env(key, state, action, params)
        truncated = state.time >= (params or self.default_params).max_steps_in_episode
        done = terminated | truncated
        state = self._restarted_if(done, key, state)
        if self._is_legacy:
            return self.get_obs(state), state, reward, done, {}
        info = {"terminated": terminated, "truncated": truncated, "final_observation": last}
        return self.get_obs(state), state, reward, terminated, truncated, info

    def _restarted_if(self, done: jax.Array, key: jax.Array, state: Any) -> Any:
        """Under vmap a loop runs only if some copy needs it, whereas a branch always would."""
        if self._task.held_out == 1:  # Every episode starts alike.
            return jax.tree.map(partial(jnp.where, done), self._start(key), state)

        def restart(carry: Any) -> Any:
            # The key changes, or the compiler would take the work out of the loop.
            return False, carry[1] + 1, self._start(carry[1])

        words = jax.random.key_data(key)[:2]
        return jax.lax.while_loop(lambda carry: carry[0], restart, (done, words, state))[2]

    def _start(self, key: jax.Array) -> Any:
        draws = TracedDraws(key, _RESET)
        if self._held_out is None:
            batch = self._source.drawn(draws)
        else:
            rows = draws.index(self._task.held_out)
            batch = jax.tree.map(partial(_picked, rows, self._task.held_out), self._held_out)
        state = self.rules.start(batch, draws)
        return jax.tree.map(lambda part: jnp.asarray(part, jnp.asarray(part).dtype), state)


def _rules_of(task: Task) -> Any:
    if task.is_wider:
        return wider.Wider
    if task.chooses_all:
        return knapsack.AtOnce
    return knapsack.OnOneList if task.observation == "features" else knapsack.InOrder


def _picked(rows: jax.Array, count: int, part: np.ndarray) -> Any:
    """Names, and parts that all instances share, stay as they are."""
    return jnp.asarray(part)[rows] if len(part) == count and part.dtype.kind != "U" else part


def _box(space: Any) -> spaces.Box:
    return spaces.Box(space.low, space.high, space.shape)
