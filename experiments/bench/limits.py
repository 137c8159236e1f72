"""How well time limits hold, how fast Ctrl-C acts, and how fast large input is refused."""

import os
import signal
import threading
import time
from collections.abc import Callable

import gymnasium
import numpy as np

import skpgym
from experiments.bench.measure import seconds
from experiments.covariances import factor_model
from experiments.pages import Tables
from skpgym.policies import OptimalPolicy


def run(quick: bool) -> Tables:
    return {"stopping": _stopping(quick), "refusals": _refusals()}


def _stopping(quick: bool) -> list[dict]:
    """At a gap of zero these instances keep every method busy."""
    plain, large = (skpgym.generate("SS", n, cv=0.1, seed=0) for n in (500, 2_000))
    cases = [
        ("exact", "independent", skpgym.generate("SS", 10_000, cv=0.1, seed=0)),
        ("exact", "AR(1)", skpgym.generate("SS", 5_000, rho=0.95, seed=0)),
        ("exact", "AR(1)", skpgym.generate("SS", 100_000, rho=0.95, seed=0)),
        ("exact", "three factors", factor_model(large, np.random.default_rng(0))),
        ("exact", "lognormal", skpgym.generate("SS", 200, distribution="lognormal", seed=0)),
        ("pwl", "independent", plain),
        ("pwl", "AR(1)", skpgym.generate("SS", 100, rho=0.75, seed=0)),
        ("lc", "independent", plain),
        ("saa", "independent", plain),
        ("kkt", "independent", skpgym.generate("U", 2_000, seed=0)),
        ("rng", "independent", skpgym.generate("U", 500, seed=0)),
    ]
    rows = []
    for method, label, instance in cases[:: 4 if quick else 1]:
        skpgym.solve(instance, method, time_limit=0)
        row = {"method": method, "weights": label, "n": instance.n}
        for limit in (0.2, 2):
            row[f"limit {limit} s"] = skpgym.solve(
                instance, method, gap=0, time_limit=limit
            ).seconds
        rows.append({**row, "Ctrl-C, s": _interruption_delay(instance, method)})
    return rows


def _interruption_delay(instance: skpgym.Instance, method: str) -> float | str:
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    alarm = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))
    due = time.perf_counter() + 1
    alarm.start()
    try:
        skpgym.solve(instance, method, gap=0)
        return "done before"
    except KeyboardInterrupt:
        return time.perf_counter() - due
    finally:
        alarm.cancel()
        signal.signal(signal.SIGINT, previous)


def _refusals() -> list[dict]:
    large = skpgym.generate(n=100_000, rho=0.5, seed=0)
    small = skpgym.generate(seed=0)
    attempts: dict[str, Callable[[], object]] = {
        "a covariance matrix of 100,000 items": lambda: large.weights.cov,
        "the dynamic programme on 100,000 items": lambda: OptimalPolicy(large),
        "a billion episodes": lambda: skpgym.evaluate(small, episodes=10**9),
        "a billion copies": lambda: gymnasium.make_vec("skpgym/DSKP-v0", 10**9, instance=small),
    }

    def refuse(attempt: Callable[[], object]) -> None:
        try:
            attempt()
        except skpgym.InputError:
            return
        raise AssertionError("this should have been refused")

    return [
        {"request": label, "refused after, ms": 1e3 * seconds(lambda a=attempt: refuse(a))}
        for label, attempt in attempts.items()
    ]
