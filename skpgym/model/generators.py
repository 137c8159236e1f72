"""Random instances."""

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.families import FAMILIES, draw_items
from skpgym.model.instance import Instance, Tag
from skpgym.model.laws import AR1Normal, WeightLaw
from skpgym.model.laws.interface.base import MAX_ITEMS
from skpgym.model.laws.marginals.by_family import MARGINALS, marginal_law


def generate(
    family: str = "U",
    n: int = 25,
    *,
    cv: float = 0.2,
    rho: float = 0.0,
    capacity_ratio: float = 0.5,
    distribution: str = "normal",
    data_range: float = 100,
    shortage_cost: float = 10,
    salvage_value: float = 0,
    seed: int | np.random.Generator | None = None,
) -> Instance:
    """A synthetic instance of one of the paper's nine families.

    Args:
        family: how values go with mean weights. It is U (uncorrelated), WC (weakly correlated), SC
            (strongly), ISC (inversely), ASC (almost strongly), SS (subset sum), USW (uncorrelated
            with similar weights), PC (profit ceiling) or C (circle).
        n: the number of items.
        cv: each weight's standard deviation over its mean.
        rho: the correlation of neighbouring weights, for normal weights.
        capacity_ratio: the capacity over the sum of the mean weights.
        distribution: normal, gamma, lognormal or poisson. Poisson weights take no cv.
        data_range: R, the upper end of the range of means and values.
        shortage_cost, salvage_value: as for `Instance`.
        seed: a number or a numpy generator; None gives a new instance each time.

    >>> generate("SC", n=25, rho=0.75, seed=0).tags
    {'family': 'SC', 'n': 25, 'cv': 0.2, 'rho': 0.75}
    """
    family = _checks.choice("family", family, FAMILIES)
    n = _checks.integer("n", n, low=1, high=MAX_ITEMS)
    cv = _checks.number("cv", cv, low=0)
    rho = _checks.number("rho", rho, low=-1, high=1)
    data_range = _checks.number("data_range", data_range, low=1)
    rng = _checks.generator(seed)
    values, mean = draw_items(family, data_range, lambda: rng.random(n))
    return Instance(
        values,
        family_law(distribution, mean, cv, rho),
        _checks.number("capacity_ratio", capacity_ratio) * mean.sum(),
        shortage_cost,
        salvage_value=salvage_value,
        tags=family_tags(family, n, cv, rho),
    )


def family_law(distribution: str, mean: Floats, cv: float, rho: float) -> WeightLaw:
    _checks.choice("distribution", distribution, MARGINALS)
    if rho and distribution != "normal":
        raise InputError(f"rho is {rho:g}, but {distribution} weights are independent")
    return AR1Normal(mean, cv * mean, rho) if rho else marginal_law([distribution], mean, cv * mean)


def family_tags(family: str, n: int, cv: float, rho: float) -> dict[str, Tag]:
    return {"family": family, "n": n, "cv": cv, **({"rho": rho} if rho else {})}
