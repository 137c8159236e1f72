"""`assign` and `pack` on small random problems, beside every assignment's exact figures."""

import contextlib
import itertools
import math
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import skpgym
from experiments.pages import Tables
from experiments.runner import on_all_cores
from experiments.soundness.cases import LAWS, NORMAL, random_law, random_rules
from skpgym.solvers.multi import proving

_FIRST_SEED = 60_000  # The tests' seeds, and those on which faults were sought, are below this.
_GAP = 1e-7


class Verdict(NamedTuple):
    is_possible: bool
    is_best: bool
    is_valid: bool
    is_proved: bool


def random_problem(law: str, seed: int) -> tuple[skpgym.MultiInstance, float | None]:
    rng = np.random.default_rng([LAWS.index(law), seed])
    n, count = rng.integers(2, 8 if law in NORMAL else 7), rng.integers(1, 4)

    def weights(kind: str) -> skpgym.WeightLaw:
        signs = rng.choice([1, 0, -0.7], n, p=[[1, 0, 0], [0.75, 0.05, 0.2]][rng.random() < 0.3])
        return random_law(kind, rng.uniform(3, 30, n).round(rng.choice([0, 3])) * signs, rng)

    def each(*options: float) -> np.ndarray:
        return np.resize(rng.choice(options, rng.choice([1, count])), count)

    laws = {"kg": weights(law)} | ({"m3": weights(rng.choice(LAWS))} if rng.random() < 0.25 else {})
    limit = rng.choice([1e-3, 0.05, 0.3]).item() if rng.random() < 0.45 else None
    costs = (1.2, 3, 10, 1000, *[0, 0] * (limit is not None))
    options: dict[str, Any] = {
        "opening_cost": each(0, 0, 5, 30),
        "eligible": rng.random((n, count)) < rng.choice([0.7, 1, 1]),
        "must_include": np.flatnonzero(rng.random(n) < rng.choice([0, 0, 0.3, 1])),
        "rules": random_rules(n, rng) if rng.random() < 0.3 else (),
    }
    values = [rng.uniform(-5, 30, n), laws["kg"].mean + 3][rng.integers(2)]
    capacities = {name: each(0, *rng.uniform(10, 70, 7).round()) for name in laws}
    shortage_costs = {name: each(*costs) for name in laws}
    return skpgym.MultiInstance(values, laws, capacities, shortage_costs, **options), limit


def _subsets(n: int) -> np.ndarray:
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def _profits(problem: skpgym.MultiInstance, knapsack: int, limit: float | None) -> np.ndarray:
    """Of each subset in this knapsack, from the laws alone."""
    profits = np.zeros(2**problem.n)
    for code, subset in enumerate(_subsets(problem.n)[1:], 1):
        profits[code] = problem.values @ subset - problem.opening_costs[knapsack]
        figures = problem.laws, problem.capacities[knapsack], problem.shortage_costs[knapsack]
        for law, capacity, cost in zip(*figures, strict=True):
            is_barred = (subset > problem.eligible[:, knapsack]).any()
            if is_barred or (
                limit and law.overflow_probability(subset, capacity) > limit * (1 + 1e-12)
            ):
                profits[code] = -np.inf
                break
            profits[code] -= cost and cost * law.expected_overflow(subset, capacity)
    return profits


def all_values(problem: skpgym.MultiInstance, limit: float | None) -> dict[tuple[int, ...], float]:
    """Of every assignment that is allowed."""
    count = len(problem.capacities)
    places = np.array([*itertools.product(range(-1, count), repeat=problem.n)])
    codes = 2 ** np.arange(problem.n)
    values = sum(_profits(problem, k, limit)[(places == k) @ codes] for k in range(count))
    allowed = (values > -np.inf) & (places[:, problem.required] >= 0).all(axis=1)
    for rule in problem.rules:
        totals = (places >= 0) @ [rule.factors.get(name, 0) for name in problem.names]
        allowed &= (rule.low is None or totals >= rule.low) & (
            rule.high is None or totals <= rule.high
        )
    return dict(zip(map(tuple, places[allowed].tolist()), values[allowed].tolist(), strict=True))


def assigned(law: str, seed: int) -> list[Verdict]:
    """As it runs by default, and then by the prices and columns that larger problems get."""
    problem, limit = random_problem(law, seed)
    values, verdicts = all_values(problem, limit), []
    best = max(values.values(), default=-math.inf)
    spreads = [one.std.sum() for one in problem.laws] @ problem.shortage_costs.max(axis=0)
    rounding = 1e-7 * (np.abs(problem.values).sum() + spreads)  # Of a convolution.
    priced = mock.patch.multiple(proving, _FEW_COLUMNS=0, _FEW_EXACT_COLUMNS=0)
    for path, seconds in ((contextlib.nullcontext(), 20), (priced, 1)):
        try:
            with path:
                found = skpgym.assign(
                    problem, max_overflow_probability=limit, gap=_GAP, time_limit=seconds
                )
        except skpgym.InputError as error:
            is_sure = "time limit" not in str(error)
            verdicts.append(Verdict(bool(values), not values, not (values and is_sure), is_sure))
            continue
        true = values.get(tuple(found.knapsacks.tolist()), math.nan)
        is_valid = abs(found.value - true) <= rounding and found.upper_bound >= best - rounding
        is_best = true >= best - _GAP * abs(best) - rounding
        verdicts.append(Verdict(bool(values), is_best, is_valid, found.status == "optimal"))
    return verdicts


def packed(law: str, seed: int) -> list[Verdict]:
    rng = np.random.default_rng([LAWS.index(law), seed, 1])
    n, limit = rng.integers(2, 11 if law in NORMAL else 7), rng.choice([1e-3, 0.05, 0.5])
    weights = random_law(law, rng.uniform(3, 30, n) * (rng.random(n) > 0.1), rng)
    capacity = round(rng.uniform(1, 2.5) * (weights.mean + 3 * weights.std).max() + 1)
    fits = _profits(skpgym.MultiInstance(np.zeros(n), weights, capacity), 0, limit) == 0
    fewest, codes = np.append(0, np.full(2**n - 1, np.inf)), np.arange(2**n)
    for code in codes[1:]:
        fewest[code] = 1 + fewest[code ^ codes[1:][fits[1:] & (codes[1:] & ~code == 0)]].min(
            initial=np.inf
        )
    try:
        found = skpgym.pack(weights, capacity, max_overflow_probability=limit, time_limit=20)
    except skpgym.InputError:
        return [Verdict(fewest[-1] < np.inf, *[fewest[-1] == np.inf] * 3)]
    is_safe = fits[found.instance.contents(found.knapsacks) @ 2 ** np.arange(n)].all()
    is_valid = is_safe and found.lower_bound <= fewest[-1] and found.knapsacks.min() >= 0
    return [Verdict(True, found.used == fewest[-1], is_valid, found.status == "optimal")]


def rooms(quick: bool) -> Tables:
    rows, faults = [], []
    for check, count, names in (
        (assigned, 1000, ("assign", "assign, by prices")),
        (packed, 260, ("pack",)),
    ):
        every = ((law, seed) for seed in itertools.count(_FIRST_SEED) for law in LAWS)
        cases = list(itertools.islice(every, len(LAWS) if quick else count))
        found = np.array(on_all_cores(check, cases))
        for name, own in zip(names, found.transpose(1, 2, 0), strict=True):
            possible, best, valid, proved = own.sum(axis=1).tolist()
            figures = {"impossible": len(cases) - possible, "right answer": best, "proved": proved}
            rows.append(
                {"call": name, "problems": len(cases), **figures, "invalid": len(cases) - valid}
            )
            faults += [
                {"call": name, "case": cases[k]} for k in np.flatnonzero(~own[1:].all(axis=0))
            ]
    return {"assignments": rows, "assignments-cases": faults}
