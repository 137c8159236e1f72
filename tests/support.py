"""Independent answers and awkward instances for the tests."""

import contextlib
import csv
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

import skpgym

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"

NORMAL_KINDS = ("independent", "ar1", "chain", "factor", "singular", "equicorrelated")


def reference_rows(table, bed=None, published=False):
    """Pairs of a test-bed instance and its known figures: all, or else the few kept here."""
    path = SHARED / "reference" / f"{table}.csv"
    if not path.exists():
        if published:
            pytest.skip("the published figures are not beside the checkout")
        path = ROOT / "tests" / "known_optima.csv"
    bed = bed or table.removeprefix("static_")
    with path.open() as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if (row.get("table", table), row.get("testbed", bed)) == (table, bed)
        ]

    def key(tags):
        return tags["family"], *(float(tags.get(name) or 0) for name in ("n", "cv", "rho", "h"))

    instances = {key(instance.tags): instance for instance in skpgym.testbed(bed)}
    assert rows
    return [(instances[key(row)], row) for row in rows]


def appendix_instance(cv):
    mean = np.array([44, 42, 73, 15, 71, 12, 13, 14, 23, 15])
    values = [111, 111, 21, 117, 123, 34, 3, 121, 112, 12]
    return skpgym.Instance(values, skpgym.Normal(mean, cv * mean), 100, 10)


def all_selections(n):
    return (np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1).astype(float)


def normal_profits(instance, selections):
    """Expected profits from the textbook formulas, without the library's reduced form."""
    room = instance.capacity - selections @ instance.weights.mean
    variance = (selections @ instance.weights.cov * selections).sum(axis=1)
    std = np.sqrt(variance.clip(0))
    z = (room / np.where(std > 0, std, 1)).clip(-1e100, 1e100)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    over = np.where(std > 0, std * density - room * ndtr(-z), (-room).clip(0))
    under = np.where(std > 0, std * density + room * ndtr(z), room.clip(0))
    costs = instance.shortage_cost * over - instance.salvage_value * under
    return selections @ instance.values - costs


def enumerated_optimum(instance):
    if hasattr(instance.weights, "cov"):
        return normal_profits(instance, all_selections(instance.n)).max()
    return max(map(instance.expected_profit, all_selections(instance.n)))


def realised_profits(instance, accepted, weights):
    room = instance.capacity - (accepted * weights).sum(axis=-1)
    costs = instance.shortage_cost * (-room).clip(0) - instance.salvage_value * room.clip(0)
    values = instance.values if instance.unit_values is None else instance.unit_values * weights
    return (accepted * values).sum(axis=-1) - costs


def profit_scale(instance):
    """What rounding errors in a profit are proportional to."""
    law, cost = instance.weights, abs(instance.shortage_cost) + abs(instance.salvage_value)
    weight = np.abs(law.mean).sum() + law.std.sum() + abs(instance.capacity)
    return np.abs(instance.values).sum() + cost * weight


def normal_law(kind, mean, std, rng):
    n = len(mean)
    if kind == "independent":
        return skpgym.Normal(mean, std)
    if kind == "ar1":
        return skpgym.AR1Normal(mean, std, rng.choice([-1, -0.9, -0.4, 0.5, 0.75, 0.95, 1]))
    if kind == "chain":
        return skpgym.AR1Normal(mean, std, rng.choice([-1, -0.7, 0, 0.3, 0.9, 1], n - 1))
    if kind == "equicorrelated":
        rho = rng.choice([-1 / max(n - 1, 1), 0.3, 0.8])
        matrix = rho + (1 - rho) * np.eye(n)
    else:
        loadings = rng.normal(size=(n, 2))
        matrix = loadings @ loadings.T + (kind == "factor") * np.diag(rng.uniform(0.1, 2, n))
        matrix /= np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return skpgym.MultivariateNormal(mean, matrix * np.outer(std, std))


def awkward_instance(seed, n, kind, *, weight_unit=1.0, money_unit=1.0):
    """A mix of the cases that are not bad input, but easy to get wrong."""
    rng = np.random.default_rng(seed)
    mean = rng.uniform(-20 if rng.random() < 0.2 else 1, 100, n)
    std = rng.choice([0, 0.1, 0.3, 1], p=[0.1, 0.4, 0.4, 0.1]) * np.abs(mean)
    if rng.random() < 0.5:
        std *= rng.uniform(0, 2, n) * (rng.random(n) > 0.2)
    values = [rng.uniform(1, 100, n), rng.uniform(-50, 100, n), mean, mean + 10][rng.integers(4)]
    if rng.random() < 0.3:
        copies = rng.integers(max(n // 3, 1), size=n)
        mean, std, values = mean[copies], std[copies], values[copies]
    ratio = rng.choice([-0.1, 0, rng.uniform(0.05, 0.95), 2], p=[0.05, 0.05, 0.85, 0.05])
    cost = rng.choice([0.8, 3, 10, 1000])
    instance = skpgym.Instance(
        values * money_unit,
        normal_law(kind, mean * weight_unit, std * weight_unit, rng),
        ratio * np.abs(mean).sum() * weight_unit,
        cost * money_unit / weight_unit,
        salvage_value=rng.choice([0, 0, 0.5, -1]) * money_unit / weight_unit,
    )
    rates = rng.uniform(-0.5, 3, n) * money_unit / weight_unit
    return instance.replace(unit_values=rates) if seed % 5 == 4 else instance


OTHER_KINDS = ("gamma", "lognormal", "poisson", "mixed", "empirical", "marginals")


def other_instance(seed, n, kind, unit=1.0):
    """An instance whose weights are not normal."""
    rng = np.random.default_rng(seed)
    mean = rng.uniform(1, 30, n)
    std = rng.choice([0.1, 0.3, 1.2]) * mean * rng.choice([0, 1, 1, 1, 1.5], n)
    if kind in ("gamma", "lognormal"):
        law = (skpgym.Gamma if kind == "gamma" else skpgym.LogNormal)(mean * unit, std * unit)
    elif kind == "poisson":
        law, unit = skpgym.Poisson(mean), 1.0
    elif kind == "mixed":
        makers = [
            lambda m: stats.uniform(0, 2 * m * unit),
            lambda m: stats.norm(m * unit, 0.6 * m * unit),
            lambda m: stats.weibull_min(6, scale=m * unit),
            lambda m: stats.binom(round(2 * m), 0.5) if unit == 1 else stats.expon(scale=m * unit),
            lambda m: m * unit,
        ]
        law = skpgym.Independent([makers[rng.integers(5)](m) for m in mean])
    else:
        law = skpgym.Empirical(np.round(mean + std * rng.normal(size=(12, n))) * unit)
        law = law if kind == "empirical" else law.without_correlation()
    values = [rng.uniform(-5, 30, n), mean, mean + 3][rng.integers(3)]
    capacity = rng.choice([-1, rng.uniform(0.2, 0.9) * mean.sum()], p=[0.05, 0.95]) * unit
    salvage = rng.choice([0, 0.5]) / unit
    return skpgym.Instance(values, law, capacity, rng.choice([2, 10]) / unit, salvage_value=salvage)


def other_instances(most_items=6, kinds=OTHER_KINDS):
    sizes, units = st.integers(1, most_items), st.sampled_from([1.0, 1e-6, 1e6])
    return st.builds(other_instance, st.integers(0, 2**32), sizes, st.sampled_from(kinds), units)


def awkward_instances(most_items=12, kinds=NORMAL_KINDS):
    units = st.sampled_from([1.0, 1e-6, 1e6])
    return st.builds(
        awkward_instance,
        st.integers(0, 2**32),
        st.integers(1, most_items),
        st.sampled_from(kinds),
        weight_unit=units,
        money_unit=units,
    )


@contextlib.contextmanager
def ctrl_c_after(seconds):
    """The block must end by that interrupt."""
    alarm = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        alarm.start()
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        alarm.cancel()
        alarm.join()
        signal.signal(signal.SIGINT, previous)


def fits(state):
    """A user's own policy."""
    return state.forecast[state.item] <= state.remaining_capacity


def no_shows(sizes, chances):
    """Each weight is its size with its chance, and otherwise zero."""
    return skpgym.Independent(
        float(size) if chance == 1 else stats.rv_discrete(values=([0, size], [1 - chance, chance]))
        for size, chance in zip(sizes, chances, strict=True)
    )


def score_correlations(law):
    """Those of a hidden factor's normal scores, from its definition."""
    lags = np.abs(np.subtract.outer(range(law.n), range(law.n)))
    return law.share * float(law.persistence) ** lags + (1 - law.share) * np.eye(law.n)


def scipy_marginals(kind, mean, std):
    def marginal(mean, std):
        ratio = (std / mean) ** 2
        if kind == "lognormal":
            return stats.lognorm(np.sqrt(np.log1p(ratio)), scale=mean / np.sqrt(1 + ratio))
        return (
            stats.gamma(1 / ratio, scale=mean * ratio) if kind == "gamma" else stats.norm(mean, std)
        )

    return list(map(marginal, mean, std))
