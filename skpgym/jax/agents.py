"""A JAX policy as an agent that the harness can score."""

import random
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from skpgym.evaluation.agents.agent import Agent


def agent(act: Callable[..., Any], *, memory: Any = None, observation: str | None = None) -> Agent:
    """An `Agent` that runs a pure function under `jit` and `vmap`.

    Args:
        act: `act(observation, key)` returns the action for one observation, as in rejax. With a
            memory, `act(observation, key, memory)` returns the action and the next memory.
        memory: that of a recurrent policy at the start of an episode, as any tree of arrays.
        observation: the one that it trained on, such as "flat". By default the task's own.

    >>> from skpgym import Feature, benchmark
    >>> fits = agent(lambda features, key: features[Feature.FIT] > 0.3)
    >>> f"{benchmark(fits, 'Basic').gap:.0%}"
    '6%'
    """
    return Agent(_Jitted(act, memory), observation=observation, batched=True)


class _Jitted:
    def __init__(self, act: Callable[..., Any], memory: Any) -> None:
        def one(observation: Any, key: jax.Array, own: Any) -> Any:
            return (act(observation, key), None) if memory is None else act(observation, key, own)

        def all_at_once(observations: Any, seed: int, memories: Any) -> Any:
            rows = len(jax.tree.leaves(observations)[0])
            if memories is None:
                memories = jax.tree.map(
                    lambda a: jnp.broadcast_to(a, (rows, *jnp.shape(a))), memory
                )
            return jax.vmap(one)(
                observations, jax.random.split(jax.random.key(seed), rows), memories
            )

        self._act = jax.jit(all_at_once)

    def predict(self, observations: Any, state: Any = None) -> tuple[Any, Any]:
        """The harness seeds Python's generator for each run, and puts it back afterwards."""
        return self._act(observations, random.getrandbits(31), state)
