"""The one form in which every wider problem is played and solved.

An accepted item earns its value, plus its rate times its first weight, less the overflow that it
adds and the opening cost of an empty knapsack. A salvage value is taken out of the rates and the
costs, and into a constant, as in `model.objective`.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym._frozen import Frozen
from skpgym._text import some_of
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.laws.marginals.tabulated import normal_loss_tables
from skpgym.model.laws.structures import factor_form, is_tabulated, marginals_of
from skpgym.model.multi_instance import MAX_ITEMS, ONE_RESOURCE, MultiInstance
from skpgym.model.wider.problems import Arrivals, FreeOrder, Wider

if TYPE_CHECKING:
    from skpgym.model.lattices.convolution import LossTables
    from skpgym.model.numerics.quantile_table import QuantileTable

REVEALS = ("all", "accepted")
NO_ITEM = -1
ROUNDING = 1e-9  # A load that passes the capacity by this share of it still fits.


class Game(Frozen):
    """A problem's figures as arrays.

    Attributes:
        laws: for each resource, the weights' marginal laws.
        share: that of the hidden factor; 0 without one.
        chances: of arrivals, with one row or one for each period; otherwise None.
        steps: those of the longest episode.
        capacities, costs: shape (knapsacks, resources).
        mean, std: shape (resources, n).
    """

    problem: Wider
    n: int
    names: tuple[str, ...]
    knapsack_names: tuple[str, ...]
    resources: tuple[str, ...]
    laws: tuple[IndependentLaw, ...]
    share: float
    chances: Floats | None
    steps: int
    is_free_order: bool
    forfeits: bool
    values: Floats
    rates: Floats
    required: Bools
    eligible: Bools
    capacities: Floats
    costs: Floats
    opening_costs: Floats
    constant: float
    mean: Floats
    std: Floats

    def __init__(self, problem: Wider) -> None:
        stock = problem if isinstance(problem, MultiInstance) else problem.instance
        _refuse_what_cannot_be_played(stock)
        is_arrivals = isinstance(problem, Arrivals)
        self._set(
            problem=problem,
            n=stock.n,
            names=stock.names,
            required=stock.required,
            chances=np.atleast_2d(problem.arguments()["chances"]) if is_arrivals else None,
            steps=getattr(problem, "periods", stock.n),
            is_free_order=isinstance(problem, FreeOrder),
            forfeits=getattr(problem, "overflow", "") == "forfeit",
            **(_of_several(stock) if isinstance(stock, MultiInstance) else _of_one(stock)),
        )
        if not self.forfeits and not self.costs.any():
            raise InputError("the instance has no shortage cost, so overflow is free: give it one")
        share = max(_share_of(law, len(self.laws)) for law in self.laws)
        laws = tuple(map(marginals_of, self.laws))
        self._set(share=share, laws=laws, costs=self.costs * (not self.forfeits))
        self._set(mean=np.array([one.mean for one in laws]), std=np.array([a.std for a in laws]))

    def arguments(self) -> dict[str, Any]:
        return {"problem": self.problem}

    @property
    def action_count(self) -> int:
        return 1 + (self.n if self.is_free_order else len(self.capacities))

    @property
    def shape(self) -> tuple[Any, ...]:
        """What two problems must share for their episodes to run side by side."""
        rows = 0 if self.chances is None else len(self.chances)
        return self.n, self.steps, rows, self.capacities.shape, self.is_free_order, self.forfeits

    @cached_property
    def mean_values(self) -> Floats:
        return self.values + self.rates * self.mean[0]

    @cached_property
    def teaches(self) -> Bools:
        """Whether an item's weight tells something about the hidden factor."""
        return (self.std[0] > 0) & (self.share > 0)

    def to_come(self, step: int) -> Floats:
        """How many of each item are expected to be offered after this step."""
        if self.chances is None:
            return (np.arange(self.n) > step).astype(np.float64)
        if len(self.chances) == 1:
            return self.chances[0] * max(self.steps - 1 - step, 0)
        return self.chances[step + 1 :].sum(axis=0)

    @cached_property
    def loss_tables(self) -> list["LossTables"]:
        return [
            law.loss_tables if is_tabulated(law) else normal_loss_tables(law.mean, law.std)
            for law in self.laws
        ]

    def weights(self, scores: Floats, items: Ints) -> Floats:
        """From normal scores of the shape (rows, steps, resources), for each step's item."""
        from skpgym.model.numerics.quantile_table import read

        parts = enumerate(zip(self._quantile_tables, self.laws, strict=True))
        found = [read(table, scores[..., r], law.from_scores, items) for r, (table, law) in parts]
        return found[0][..., None] if len(found) == 1 else np.stack(found, axis=2)

    @cached_property
    def _quantile_tables(self) -> list["QuantileTable"]:
        from skpgym.model.numerics.quantile_table import quantile_table

        return [quantile_table(law.from_scores, law.std, law.atoms) for law in self.laws]


def game_of(problem: Wider) -> Game:
    if "_game" not in vars(problem):
        vars(problem)["_game"] = Game(problem)
    return vars(problem)["_game"]


def factor_variance(share: Any, clues: Any) -> Any:
    """That of the hidden factor, once so many weights have been seen."""
    return np.where(clues > 0, (1 - share) / (1 - share + np.maximum(clues, 1) * share), 1.0)


def score_spread(share: float, clues: Any) -> Any:
    """The deviation of the next weight's normal score. Its mean is √share times the belief."""
    return np.sqrt(share * factor_variance(share, clues) + 1 - share)


def _of_several(stock: MultiInstance) -> dict[str, Any]:
    names = ("knapsack_names", "resources", "laws", "values", "eligible", "capacities")
    fields = {name: getattr(stock, name) for name in (*names, "opening_costs")}
    return fields | {"costs": stock.shortage_costs, "rates": np.zeros(stock.n), "constant": 0.0}


def _of_one(stock: Instance) -> dict[str, Any]:
    objective = stock.objective
    return {
        "knapsack_names": ("knapsack",),
        "resources": (ONE_RESOURCE,),
        "laws": (stock.weights,),
        "values": objective.earnings[0],
        "rates": objective.earnings[1] - stock.salvage_value,
        "eligible": np.ones((stock.n, 1), np.bool_),
        "capacities": np.array([[stock.capacity]]),
        "costs": np.array([[objective.net_cost]]),
        "opening_costs": np.zeros(1),
        "constant": float(objective.profit_before_items(np.zeros(()))),
    }


def _share_of(law: WeightLaw, resources: int) -> float:
    if law.independent:
        return 0.0
    factor = factor_form(law)
    if factor is None or factor.persistence != 1 or resources > 1:
        raise NotApplicableError(
            "several knapsacks and free order can be played with independent weights, or with one "
            f"resource and a hidden factor of persistence 1, and not with this {type(law).__name__}"
        )
    return factor.share


def _refuse_what_cannot_be_played(stock: Instance | MultiInstance) -> None:
    if stock.n > MAX_ITEMS:
        raise NotApplicableError(f"there are {stock.n:,} items, and the limit is {MAX_ITEMS:,}")
    if stock.rules:
        raise NotApplicableError(
            f"the instance has rules, such as {stock.rules[0]!s:.80}, which cannot be obeyed item "
            "by item: take them away with replace(rules=())"
        )
    if isinstance(stock, Instance):
        if stock.capacity_std or stock.capacity_price is not None:
            raise NotApplicableError(
                "only skpgym/DSKP-v0 and skpgym/SSKP-v0 have a random capacity or one for sale"
            )
    elif (nowhere := np.flatnonzero(stock.required & ~stock.eligible.any(axis=1))).size:
        names = some_of([stock.names[k] for k in nowhere])
        raise InputError(f"no knapsack is eligible for {names}, which must be in")
