"""Steps a second, against Gymnasium's CartPole."""

from collections.abc import Callable

import gymnasium
import numpy as np
from scipy import stats

import skpgym
from experiments.bench.measure import seconds
from experiments.covariances import factor_model
from experiments.pages import Tables
from skpgym.envs.tasks import TASKS
from skpgym.envs.wider.sources import ENVIRONMENTS
from skpgym.model.families import FAMILIES
from skpgym.model.reveals import REVEALS

COPIES = 4096


def run(quick: bool) -> Tables:
    rows = []
    for kind, make in (("single", _single), (f"{COPIES:,} copies", vector_loop)):
        for n, rho in ((25, 0.75), (250, 0.75), (2_500, 0.75), (25, 0.0), (2_500, 0.0)):
            # Whole episodes, so that resets are counted.
            steps = (n + 1) * max((50_000 if make is _single else 520) // (n + 1), 1)
            instance = skpgym.generate("U", n, rho=rho, seed=0)
            loops = make("skpgym/DSKP-v0", steps, instance=instance), make("CartPole-v1", steps)
            times = np.array([[seconds(loop) for loop in loops] for _ in range(2 if quick else 6)])
            ours, theirs = steps * (1 if make is _single else COPIES) / np.median(times[1:], axis=0)
            rates = {"steps a second": ours, "CartPole": theirs, "ratio": ours / theirs}
            rows.append({"environment": kind, "n": n, "rho": rho, **rates})
    return {"environments": rows}


def settings(quick: bool) -> Tables:
    """Every law under every reveal, new instances and the tasks, as ratios to vector CartPole."""
    base = skpgym.generate("U", 25, seed=0)

    def ratio(name: str, **options: object) -> float:
        loops = vector_loop(name, 104, **options), vector_loop("CartPole-v1", 104)
        times = np.array([[seconds(loop) for loop in loops] for _ in range(2 if quick else 6)])
        return float(np.median(times[1:, 1] / times[1:, 0]))

    by_law = [
        {
            "weights": label,
            **{
                reveal: ratio("skpgym/DSKP-v0", instance=base.replace(weights=law), reveal=reveal)
                for reveal in REVEALS
            },
        }
        for label, law in _laws(base).items()
    ]
    distributions = {
        "normal, every family, any rho": {"family": FAMILIES, "rho": {"between": [0, 0.9]}},
        "lognormal": {"distribution": "lognormal"},
        "gamma, one cv": {"distribution": "gamma"},
        "gamma, any cv": {"distribution": "gamma", "cv": {"between": [0.1, 0.5]}},
        "Poisson": {"distribution": "poisson"},
    }
    others = [
        {
            "setting": f"new instances: {label}",
            "ratio": ratio("skpgym/DSKP-v0", instance={"random": one}),
        }
        for label, one in distributions.items()
    ]
    names = [f"skpgym/{name}-v0" for name in ENVIRONMENTS.values()]
    names += [task.name for task in TASKS.values() if not task.difficulty]
    others += [{"setting": f"`{name}`", "ratio": ratio(name)} for name in names]
    return {"laws": by_law, "settings": others}


def _laws(base: skpgym.Instance) -> dict[str, skpgym.WeightLaw]:
    mean, std = base.weights.mean, base.weights.std
    chain = skpgym.AR1Normal(mean, std, 0.75)
    kinds = (stats.weibull_min(3, scale=50), stats.triang(0.3, 10, 80), stats.binom(60, 0.8))
    shows = np.random.default_rng(0).random((500, base.n)) < 0.8
    return {
        "normal": base.weights,
        "AR(1)": chain,
        "three factors": factor_model(base, np.random.default_rng(0)).weights,
        "gamma": skpgym.Gamma(mean, std),
        "lognormal": skpgym.LogNormal(mean, std),
        "Poisson": skpgym.Poisson(mean),
        "Weibull, triangular and binomial": skpgym.Independent(kinds[k % 3] for k in range(base.n)),
        "hidden factor, normal": skpgym.HiddenFactor(base.weights, 0.6, 0.8),
        "hidden factor, lognormal": skpgym.HiddenFactor(skpgym.LogNormal(mean, 2 * std), 0.6),
        "hidden factor, gamma": skpgym.HiddenFactor(skpgym.Gamma(mean, 2 * std), 0.6, 0.8),
        "500 scenarios": skpgym.Empirical(chain.sample(500, 0)),
        "500 scenarios in whole numbers": skpgym.Empirical(chain.sample(500, 0).round()),
        "500 scenarios of no-shows": skpgym.Empirical(mean * shows),
    }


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


def vector_loop(name: str, steps: int, **options: object) -> Callable[[], None]:
    envs = gymnasium.make_vec(name, COPIES, "vector_entry_point", **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(64)]

    def loop() -> None:
        for step in range(steps):
            envs.step(actions[step % 64])

    return loop
