"""Random small wider problems, whose programmes are held to a walk of the whole tree."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

import skpgym
from experiments.optima.wider_recursion import Tree, Weight
from experiments.pages import Tables
from experiments.runner import on_all_cores

KINDS = ("several knapsacks", "arrivals", "free order")
LAWS = ("whole numbers", "any atoms", "normal", "lognormal", "mixed", "hidden factor")
_FIRST_SEED, _CASES = 50_000, 504  # The tests, and the search for faults, have lower seeds.


def random_tree(kind: str, law: str, seed: int) -> Tree:
    rng = np.random.default_rng([seed, KINDS.index(kind), LAWS.index(law)])
    is_discrete, is_free = law in LAWS[:2], kind == "free order"
    steps = int(rng.integers(1, 6)) if is_discrete else int(rng.choice([2, 3, 3]))
    count = 1 if is_free else int(rng.integers(1, 4 if is_discrete else 3))
    resources = 1 + (is_discrete and not is_free and count < 3 and rng.random() < 0.3)
    steps = min(steps, 3) if resources > 1 or (kind == "arrivals" and count > 1) else steps
    n = int(rng.integers(1, 4 if is_discrete else 3)) if kind == "arrivals" else steps
    shape, is_single = (count, resources), count * resources == 1 and kind != KINDS[0]
    capacities = rng.uniform(0.1, 0.9, shape) * 6 * steps / count
    order = str(rng.choice(["penalty", "forfeit"])) * is_free
    is_plain = order == "forfeit" or rng.random() < 0.5
    eligible = rng.random((n, count)) < (1 if is_plain or is_single else 0.8)
    chances = rng.dirichlet(np.ones(n + 1), rng.choice([1, steps]))[:, :n]
    weights = [[_weight(law, rng) for _ in range(resources)] for _ in range(n)]
    if n > 1 and rng.random() < 0.2:
        weights[1] = weights[0]
    values = rng.uniform(-1, 10, n)
    values[:2] = values[0] if weights[0] is weights[min(1, n - 1)] else values[:2]
    return Tree(
        values=values,
        weights=weights,
        capacities=capacities.round() if law == LAWS[0] else capacities,
        costs=rng.choice([1, 3, 10, 100], shape) * rng.uniform(0.8, 1.2, shape),
        opening=rng.uniform(0, 5, count) * (not is_plain and not is_single),
        eligible=eligible,
        required=(rng.random(n) < 0.25 * (not is_plain)) & eligible.any(axis=1),
        chances=np.resize(chances, (steps, n)) if kind == "arrivals" else np.eye(n),
        order=order,
        are_unit_values=is_single and rng.random() < 0.2,
        salvage=0.4 * (is_single and not is_plain and rng.random() < 0.5),
        share=rng.uniform(0.05, 0.9) * (law == "hidden factor" and kind != "arrivals"),
        reveal=str(rng.choice(["all", "accepted"])),
    )


def _weight(law: str, rng: np.random.Generator) -> Weight:
    if law in ("mixed", "hidden factor"):
        others = ["certain"] if law == "hidden factor" else list(LAWS[:2])
        law = str(rng.choice([*others, *["normal", "lognormal"] * 2]))
    if law == "normal":
        mean = rng.uniform(2, 10)
        return Weight(location=mean, scale=mean * rng.uniform(0.05, 0.6))
    if law == "lognormal":
        return Weight((), (), np.log(rng.uniform(2, 9)), rng.uniform(0.05, 0.9), True)
    atoms = rng.uniform(
        -3 * (rng.random() < 0.2), 11, 1 if law == "certain" else rng.integers(1, 4)
    )
    atoms = np.unique(atoms.round() if law == LAWS[0] else atoms)
    return Weight(tuple(atoms), tuple(rng.dirichlet(np.ones(len(atoms)))))


def problem_of(tree: Tree, kind: str) -> Any:
    laws = [skpgym.Independent(map(_scipy_law, own)) for own in zip(*tree.weights, strict=True)]
    laws = [skpgym.HiddenFactor(laws[0], tree.share)] if tree.share else laws
    required = np.flatnonzero(tree.required)
    if kind != KINDS[0] and tree.capacities.size == 1:
        values = {"unit_values" if tree.are_unit_values else "values": tree.values}
        costs = {"shortage_cost": tree.costs.item(), "salvage_value": tree.salvage}
        capacity = tree.capacities.item()
        stock = skpgym.Instance(
            weights=laws[0], capacity=capacity, must_include=required, **values, **costs
        )
    else:
        parts = (
            dict(zip("ab", one, strict=False)) for one in (laws, tree.capacities.T, tree.costs.T)
        )
        options = {"opening_cost": tree.opening, "eligible": tree.eligible}
        stock = skpgym.MultiInstance(tree.values, *parts, must_include=required, **options)
    if kind == "arrivals":
        is_steady = (tree.chances == tree.chances[0]).all()
        return skpgym.Arrivals(stock, tree.chances[0 if is_steady else ...], len(tree.chances))
    return skpgym.FreeOrder(stock, tree.order) if tree.order else stock


def _scipy_law(weight: Weight) -> Any:
    if weight.atoms:
        return weight.atoms[0] if len(weight.atoms) == 1 else stats.rv_discrete(values=weight[:2])
    if weight.is_lognormal:
        return stats.lognorm(weight.scale, scale=np.exp(weight.location))
    return stats.norm(weight.location, weight.scale)


def checked(kind: str, law: str, seed: int) -> dict[str, Any]:
    tree = random_tree(kind, law, seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        policy = skpgym.policies.OptimalPolicy(problem_of(tree, kind), reveal=tree.reveal)
    true = tree.optimum()
    scale = max(abs(true), 1e-3 * np.median(np.abs(tree.values)))
    errors = {"miss": abs(policy.value - true) / scale, "stated": policy.error / scale}
    return {"problem": kind, "law": law, "seed": seed, "warned": bool(caught), **errors}


def wider(quick: bool) -> Tables:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (1 if quick else _CASES // len(LAWS)))
    found = on_all_cores(checked, [(k, law, seed) for seed in seeds for k in KINDS for law in LAWS])
    rows = []
    for kind in KINDS:
        own = [one for one in found if one["problem"] == kind]
        misses = np.array([one["miss"] for one in own if not one["warned"]])
        row = {"problem": kind, "cases": len(own), "warned": len(own) - len(misses)}
        row |= {"off by over 1e-4 without a warning": int((misses > 1e-4).sum())}
        rows.append(row | {"worst of those that did not warn": f"{misses.max():.1e}"})
    return {
        "wider": rows,
        "wider-cases": [one for one in found if one["miss"] > 5e-5 or one["warned"]],
    }
