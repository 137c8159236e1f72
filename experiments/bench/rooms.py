"""Several knapsacks, beside SCIP on the direct programme, and filling the best room each time."""

import numpy as np

import skpgym
from skpgym.model.multi_instance import MultiInstance

ROOM, COST = 480.0, 5.0


def week(kind: str, n: int, seed: int) -> MultiInstance:
    """There is a quarter more demand than room."""
    rng, rooms = np.random.default_rng([n, seed]), n // 5
    mean = rng.uniform(30, 180, n)
    mean *= 1.25 * rooms * ROOM / mean.sum()
    std, values = mean * rng.uniform(0.2, 0.6, n), mean * rng.uniform(0.8, 1.5, n)
    law = (
        skpgym.LogNormal
        if kind in ("lognormal", "lognormal, limit", "hidden factor")
        else skpgym.Normal
    )(mean, std)
    capacities = np.full(rooms, ROOM)
    if kind == "hidden factor":
        return MultiInstance(values, skpgym.HiddenFactor(law, 0.3), capacities, COST)
    if kind == "unlike rooms":
        capacities = ROOM * np.linspace(0.5, 1.5, rooms)
        eligible = rng.random((n, rooms)) < 0.7
        return MultiInstance(values, law, capacities, rng.uniform(3, 7, rooms), eligible=eligible)
    if kind == "two resources":
        other = rng.permutation(mean) / 2 + mean / 2
        laws = {"first": law, "second": skpgym.Normal(other, 0.3 * other)}
        return MultiInstance(
            values, laws, dict.fromkeys(laws, capacities), dict.fromkeys(laws, COST)
        )
    return MultiInstance(values, law, capacities, COST)
