"""The harness: receding horizon against its MIP version, two cores, and many episodes."""

import time

import numpy as np

import skpgym
from experiments.bench.measure import geometric_mean, in_fresh_process, seconds
from experiments.pages import Tables
from skpgym.model.families import FAMILIES


def run(quick: bool) -> Tables:
    return {"horizon": _horizon(quick), "cores": _cores(quick), "episodes": _episodes(quick)}


def _horizon(quick: bool) -> list[dict]:
    rows = []
    for bed, options in (("normal", {}), ("correlated", {"rho": 0.75})):
        times = []
        for k, family in enumerate(FAMILIES[:2] if quick else FAMILIES):
            (instance,) = skpgym.testbed(bed, family=family, n=25, cv=0.2, h=k + 1, **options)
            times.append([_decision(instance, "rh", 1000), _decision(instance, "rh-pwl", 4)])
        native, pwl = np.array(times).T
        rows.append(
            {
                "test bed": bed,
                "rh, µs a decision": geometric_mean(1e6 * native),
                "rh-pwl, µs": geometric_mean(1e6 * pwl),
                "times faster": geometric_mean(pwl / native),
                "at worst": float((pwl / native).min()),
            }
        )
    return rows


def _decision(instance: skpgym.Instance, name: str, episodes: int) -> float:
    report = skpgym.evaluate(instance, name, episodes=episodes, optimum=False, penalty=False)
    return report[name].seconds_per_decision


def _cores(quick: bool) -> list[dict]:
    (instance,) = skpgym.testbed("correlated", family="SC", n=25, cv=0.2, rho=0.75, h=5)
    episodes = 2_000 if quick else 16_384
    times = []
    returns = []
    for jobs in (1, 2):
        skpgym.evaluate(instance, "rh", episodes=512, jobs=jobs)
        started = time.perf_counter()
        returns.append(skpgym.evaluate(instance, "rh", episodes=episodes, jobs=jobs)["rh"].returns)
        times.append(time.perf_counter() - started)
    same = "yes" if np.array_equal(*returns) else "no"
    figures = {"one job, s": times[0], "two jobs, s": times[1], "speed-up": times[0] / times[1]}
    return [{"episodes": episodes, **figures, "identical": same}]


def _episodes(quick: bool) -> list[dict]:
    rows = []
    for episodes in (10_000, 100_000) if quick else (10_000, 1_000_000):
        time, memory = in_fresh_process(_evaluate, episodes)
        rows.append({"episodes": episodes, "seconds": time, "peak MB": memory})
    return rows


def _evaluate(episodes: int) -> float:
    instance = skpgym.generate("U", 25, rho=0.75, seed=0)
    skpgym.evaluate(instance, ["static", "optimal"], episodes=2)
    return seconds(lambda: skpgym.evaluate(instance, ["static", "optimal"], episodes=episodes))
