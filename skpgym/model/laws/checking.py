"""`check_law`: a law's methods against its own samples."""

from collections.abc import Iterator

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.laws.interface.base import WeightLaw
from skpgym.model.laws.structures import checked_sample, normal_form
from skpgym.model.numerics.atoms import rounding_margin

_STANDARD_ERRORS = 6.0
_MOST_CELLS = 2**24
_SELECTIONS = 6
_CONDITIONED_ROWS = 3_000
_MOST_COMPARED_ITEMS = 30


def check_law(law: WeightLaw, *, samples: int = 100_000, seed: int = 0) -> None:
    """Raise an `InputError` that names each method that disagrees with the law's own samples.

    It checks the stated moments and structure, and every method that the law overrides. A figure
    counts as wrong if it is six standard errors off, so small errors need more samples.

    Args:
        law: the law to check.
        samples: how many outcomes to draw.
        seed: of those draws.
    """
    if not isinstance(law, WeightLaw):
        raise InputError(f"expected a skpgym.WeightLaw, not {type(law).__name__}")
    rows = min(_checks.integer("samples", samples, low=100), max(_MOST_CELLS // law.n, 100))
    weights = checked_sample(law, rows, _checks.integer("seed", seed))
    faults: dict[str, str] = {}
    checks = (
        _sampling(law, weights, seed),
        _structure(law, weights),
        _overflows(law, weights, np.random.default_rng(seed)),
        _conditioning(law, weights[:_CONDITIONED_ROWS]),
    )
    for check in checks:
        for method, fault in check:
            faults.setdefault(method, fault)
    if faults:
        lines = "".join(f"\n  {method}: {fault}" for method, fault in faults.items())
        raise InputError(f"{type(law).__name__} disagrees with its own samples:{lines}")


Faults = Iterator[tuple[str, str]]


def _compared(method: str, what: str, stated: Floats | float, draws: np.ndarray) -> Faults:
    """`draws` has a row for each sample, and its mean should be what is stated."""
    draws = draws.reshape(len(draws), -1)
    claims = np.broadcast_to(np.ravel(stated), draws.shape[1])
    means = draws.mean(axis=0)
    # The second term allows for heavy tails, and for an event too rare to have come up.
    errors = draws.std(axis=0) / np.sqrt(len(draws)) + 5 * np.abs(draws).max(axis=0) / len(draws)
    excess = np.abs(means - claims) - _STANDARD_ERRORS * errors - 1e-9 * np.abs(claims)
    if not (excess <= 0).all():
        worst = int(np.nan_to_num(excess, nan=np.inf).argmax())
        found = f"the samples give {means[worst]:.5g} ± {errors[worst]:.2g}"
        yield method, f"{what.format(worst)} is {claims[worst]:.5g}, but {found}"


def _sampling(law: WeightLaw, weights: Floats, seed: int) -> Faults:
    if not np.allclose(law.sample(3, seed), weights[:3], rtol=1e-9, atol=0):
        yield "from_scores", "a row's weights must depend on nothing but that row's scores"
    yield from _compared("mean", "that of weight {}", law.mean, weights)
    deviations = weights - weights.mean(axis=0)
    squares = np.where(np.ptp(weights, axis=0) > 0, deviations**2, 0)
    yield from _compared("std", "the variance of weight {}", law.std**2, squares)


def _structure(law: WeightLaw, weights: Floats) -> Faults:
    if law.structure is None or law.is_built_in:
        return
    try:
        stand_in = law.stand_in
    except InputError as error:
        yield "structure", str(error)
        return
    some = slice(_MOST_COMPARED_ITEMS)
    deviations = (weights - law.mean)[:20_000, some]
    stated = normal_form(stand_in).cov[some, some]
    for item, row in enumerate(stated):
        what = f"the covariance of weights {item} and {{}}"
        yield from _compared("structure", what, row, deviations * deviations[:, [item]])
    everything = np.ones(law.n, np.bool_)
    loads = weights.sum(axis=1)
    level = float(np.quantile(loads, 0.9))
    overflow = stand_in.expected_overflow(everything, level)
    yield from _compared("structure", "its expected overflow", overflow, (loads - level).clip(0))


def _overflows(law: WeightLaw, weights: Floats, rng: np.random.Generator) -> Faults:
    for number in range(_SELECTIONS):
        selection: Bools = rng.random(law.n) < (0.6 if number else 1)
        loads = weights @ selection
        capacity = float(np.quantile(loads, rng.uniform(0.2, 0.95)))
        overflows = loads - capacity > rounding_margin(weights[:, selection], capacity)
        place = f"for the items {np.flatnonzero(selection).tolist()!s:.60} and {capacity:.5g}"
        if law.defines("expected_overflow"):
            stated = law.expected_overflow(selection, capacity)
            yield from _compared(
                "expected_overflow", f"{place} it", stated, (loads - capacity).clip(0)
            )
        if law.defines("overflow_probability"):
            stated = law.overflow_probability(selection, capacity)
            yield from _compared("overflow_probability", f"{place} it", stated, 1.0 * overflows)
        if law.defines("overflow_cut"):
            slopes, chance = law.overflow_cut(selection, capacity)
            yield from _compared("overflow_cut", f"{place} the chance", chance, 1.0 * overflows)
            on_event = weights * overflows[:, None]
            yield from _compared("overflow_cut", f"{place} entry {{}}", slopes, on_event)


def _conditioning(law: WeightLaw, weights: Floats) -> Faults:
    """A right forecast's error has mean zero and the stated variance, whatever was seen."""
    methods = [name for name in ("condition", "forecast") if law.defines(name)]
    for k in sorted({1, law.n // 2, law.n - 1} & set(range(1, law.n))):
        seen = weights[:, :k]
        surprise = ((seen - law.mean[:k]) / np.where(law.std[:k] > 0, law.std[:k], 1)).clip(-3, 3)
        for method in methods:
            if method == "forecast":
                mean, std = law.forecast(seen)
            else:
                laws = [law.condition(row) for row in seen]
                mean = np.array([one.mean for one in laws])
                std = np.array([one.std for one in laws])
            if np.shape(mean) != weights[:, k:].shape:
                yield method, f"after {k} weights it must describe the other {law.n - k}"
                continue
            errors = weights[:, k:] - mean
            errors[np.abs(errors) <= 1e-9 * np.abs(mean)] = 0
            after = f"after {k} weights, for the remaining weight {{}}, "
            yield from _compared(method, f"{after}the mean error", 0.0, errors)
            for signal in (surprise[:, -1:], surprise.mean(axis=1, keepdims=True)):
                what = f"{after}the error's covariance with what was seen"
                yield from _compared(method, what, 0.0, errors * signal)
            what = f"{after}the squared error less the variance"
            yield from _compared(method, what, 0.0, errors**2 - std**2)
