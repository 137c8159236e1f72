"""Steps a second, against Gymnasium's CartPole."""

from collections.abc import Callable

import gymnasium
import numpy as np

import skpgym
from experiments.bench.measure import seconds
from experiments.pages import Tables

_COPIES = 4096


def run(quick: bool) -> Tables:
    rows = []
    for kind, make in (("single", _single), (f"{_COPIES:,} copies", _vector)):
        for n, rho in ((25, 0.75), (250, 0.75), (2_500, 0.75), (25, 0.0), (2_500, 0.0)):
            # Whole episodes, so that resets are counted.
            steps = (n + 1) * max((50_000 if make is _single else 520) // (n + 1), 1)
            instance = skpgym.generate("U", n, rho=rho, seed=0)
            loops = make("skpgym/DSKP-v0", steps, instance=instance), make("CartPole-v1", steps)
            times = np.array([[seconds(loop) for loop in loops] for _ in range(2 if quick else 6)])
            ours, theirs = (
                steps * (1 if make is _single else _COPIES) / np.median(times[1:], axis=0)
            )
            rates = {"steps a second": ours, "CartPole": theirs, "ratio": ours / theirs}
            rows.append({"environment": kind, "n": n, "rho": rho, **rates})
    return {"environments": rows}


def _single(name: str, steps: int, **options: object) -> Callable[[], None]:
    env = gymnasium.make(name, **options)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=steps).tolist()

    def loop() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return loop


def _vector(name: str, steps: int, **options: object) -> Callable[[], None]:
    envs = gymnasium.make_vec(name, _COPIES, "vector_entry_point", **options)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(64, _COPIES))

    def loop() -> None:
        for step in range(steps):
            envs.step(actions[step % 64])

    return loop
