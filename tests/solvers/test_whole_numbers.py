"""Certain weights at a gap of zero, against the textbook recursion over capacities."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED

import skpgym


def recursion(values, weights, capacity, cost):
    """The best value at each exact load, and then its penalty."""
    lowest = weights.clip(max=0).sum()
    best = np.full(np.abs(weights).sum() + 1, -np.inf)
    best[-lowest] = 0
    for value, weight in zip(values, weights, strict=True):
        best = np.maximum(best, np.roll(best, weight) + value)
    return (best - cost * (np.arange(len(best)) + lowest - capacity).clip(0)).max()


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_every_family_is_proved_exactly(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 70)
    weights = rng.integers(rng.choice([1, 1, 0, -20]), 100, n) * rng.choice([1, 1, 6])
    values = [
        rng.integers(-5, 100, n),
        weights + 10,
        (weights - 10).clip(1),
        weights,
        3 * np.ceil(weights / 3),
        weights + np.where(weights % 6, 20, 30),
        weights + 10.5,
    ][rng.integers(7)] * rng.choice([1, 4])
    capacity = rng.integers(-9, np.abs(weights).sum() + 1) + rng.choice([0, 0, 0.5])
    cost = rng.choice([1, 1.5, 7, 400, 10**9])
    instance = skpgym.Instance(values, skpgym.Normal(weights, 0 * weights), capacity, cost)
    solution, optimum = skpgym.solve(instance, gap=0), recursion(values, weights, capacity, cost)
    assert (solution.status, solution.value, solution.upper_bound) == ("optimal", optimum, optimum)


def test_a_bound_is_rounded_down_to_the_values_step():
    weights = 2.0 * np.random.default_rng(0).integers(1, 10**7, 3000)
    instance = skpgym.Instance(weights, skpgym.Normal(weights, 0 * weights), 10**9 + 1, 10**9)
    assert skpgym.solve(instance, gap=0, time_limit=0).upper_bound == 10**9


@pytest.mark.parametrize("name", ["deterministic", "exact_whole_numbers"])
def test_the_public_instances_of_pisinger_and_kplib(name):
    if not (path := SHARED / "data" / f"{name}.json").exists():
        pytest.skip("the public instances are not beside the checkout")
    for row in json.loads(path.read_bytes()):
        if row["set"] != "jooken":
            law = skpgym.Normal(row["weights"], np.zeros(len(row["weights"])))
            instance = skpgym.Instance(row["values"], law, row["capacity"], sum(row["values"]))
            solution = skpgym.solve(instance, gap=0)
            assert (solution.value, solution.upper_bound) == (row["optimum"],) * 2, row["name"]
