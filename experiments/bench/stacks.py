"""The JAX tasks beside gymnax's CartPole, and `SameStep` beside the default autoreset."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import skpgym
from experiments.bench.environments import COPIES, vector_loop
from experiments.bench.measure import seconds
from experiments.pages import Tables
from skpgym.envs.tasks import TASKS, short_name

_STEPS = 180


def _jitted_loop(env: Any, params: Any) -> Callable[[], None]:
    """The observations are carried on, as they would be to a policy, so that they are computed."""
    import jax

    keys = jax.random.split(jax.random.key(0), (_STEPS, COPIES))
    actions = jax.vmap(jax.vmap(env.action_space(params).sample))(keys)
    first = jax.vmap(env.reset, (0, None))(keys[0], params)

    def step(carry: Any, inputs: Any) -> Any:
        step = jax.vmap(env.step, (0, 0, 0, None))(inputs[0], carry[1], inputs[1], params)
        return jax.lax.optimization_barrier(step[:2]), step[2]

    run = jax.jit(lambda *inputs: jax.lax.scan(step, first, inputs))
    return lambda: jax.block_until_ready(run(keys, actions))


def _ratio(ours: Callable[[], Any], theirs: Callable[[], Any], rounds: int) -> tuple[float, float]:
    """Our calls a second for each copy, and their ratio to the other's."""
    times = np.array([[seconds(ours), seconds(theirs)] for _ in range(rounds + 1)])[1:]
    return _STEPS * COPIES / np.median(times[:, 0]), float(np.median(times[:, 1] / times[:, 0]))


def _share_of_resets(name: str) -> float:
    envs = gymnasium.make_vec(name, 256)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return float(np.mean([envs.step(envs.action_space.sample())[2] for _ in range(_STEPS)]))


def run(quick: bool) -> Tables:
    import gymnax

    cart_pole, rows, rounds = _jitted_loop(*gymnax.make("CartPole-v1")), [], 1 if quick else 3
    for name in list(TASKS)[:: 9 if quick else 1]:
        rate, ratio = _ratio(_jitted_loop(*skpgym.jax.make(name)), cart_pole, rounds)
        loops = (vector_loop(name, _STEPS, autoreset_mode=one) for one in ("SameStep", "NextStep"))
        row = {"task": short_name(name), "JAX, steps a second": rate, "ratio to CartPole": ratio}
        row["`SameStep`, by calls"] = calls = _ratio(*loops, rounds)[1]
        rows.append(row | {"by decisions": calls / (1 - _share_of_resets(name))})
        print(*rows[-1].values(), sep=" | ", flush=True)
    return {"stacks": rows}
