"""Where a policy loses against the optimal one."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _checks
from skpgym._files import PathLike
from skpgym._text import table
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.evaluation.contenders import Contender, assemble
from skpgym.evaluation.rollout import batches, play, regrets_of
from skpgym.model.estimates import Estimate, estimate, half_widths
from skpgym.model.instance import Instance, checked_instance
from skpgym.policies import OptimalPolicy, Policy

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

KINDS = ("wrongly accepted", "wrongly rejected")
_MOST_EPISODES = 1_000_000
_WORST_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A policy's regret, by item and by kind of mistake.

    Attributes:
        regret: the expected profit lost in an episode, which is optimum − value.
        wrongly_accepted, wrongly_rejected: its parts from the decisions on items.
        wrongly_bought: its part from buying too much or too little capacity.
    """

    regret: Estimate
    wrongly_accepted: Estimate
    wrongly_rejected: Estimate
    wrongly_bought: float
    _policy: Policy = field(repr=False)
    _optimal: OptimalPolicy = field(repr=False)
    _by_item: Floats = field(repr=False)  # (mean, half-width and rate; kind; item)
    _rooms: Floats = field(repr=False)  # (5th and 95th percentile; item)

    def to_frame(self) -> "pandas.DataFrame":
        """For each item and kind of mistake: its regret, the interval's margin, and its rate."""
        import pandas

        columns = {
            f"{kind.replace(' ', '_')}{suffix}": self._by_item[figure, row]
            for row, kind in enumerate(KINDS)
            for figure, suffix in enumerate(("", "_margin", "_rate"))
        }
        return pandas.DataFrame(columns, pandas.Index(self._optimal.instance.names, name="item"))

    def plot(self, path: PathLike | None = None, *, surprise: float = 0.0) -> "Figure":
        """Draw the regret by item, and the policy's accept region over the optimal one.

        The regions are for states in which every earlier weight was `surprise` deviations above
        its mean.
        """
        from skpgym.evaluation.plots import plot_diagnosis

        return plot_diagnosis(self, _checks.number("surprise", surprise), path)

    def __str__(self) -> str:
        def figure(mean: float, margin: float) -> str:
            return f"{mean:.3g} ± {margin:.2g}"

        (means, margins, _), names = self._by_item, self._optimal.instance.names
        totals = (self.wrongly_accepted, self.wrongly_rejected)
        rows = [["all items", *(figure(one.mean, one.ci.high - one.mean) for one in totals)]]
        for k in np.argsort(-means.sum(axis=0), kind="stable")[:_WORST_SHOWN]:
            rows.append([names[k], *map(figure, means[:, k], margins[:, k])])
        bought = f"\n\nThe purchase loses {self.wrongly_bought:.3g}." if self.wrongly_bought else ""
        return table(["regret", *KINDS], rows) + bought

    def _regions(self, rooms: Floats, surprise: float) -> Any:
        """Shape (2, rooms, n): where the policy accepts, and where the optimal one does."""
        from skpgym.envs.state import State

        instance, rows = self._optimal.instance, len(rooms)
        history = instance.weights.mean + surprise * instance.weights.std
        accepts = np.empty((2, rows, instance.n), np.bool_)
        seen, accepted = np.full((rows, instance.n), np.nan), np.zeros((rows, instance.n), np.bool_)
        for k in range(instance.n):
            state = State(instance, np.full(rows, k), instance.capacity - rooms, accepted, seen)
            accepts[:, :, k] = self._policy.act(state), self._optimal.act(state)
            seen[:, k] = history[k]
        return accepts


def diagnose(
    instance: Instance,
    policy: Contender,
    *,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
) -> Diagnosis:
    """Split a policy's regret by item and by kind of mistake. The optimal policy must exist.

    `policy` is anything that `evaluate` takes, and the episodes are those of `evaluate`.
    """
    from skpgym.envs.simulator import Simulator

    episodes = _checks.integer("episodes", episodes, low=2, high=_MOST_EPISODES)
    seed, confidence = _checks.integer("seed", seed), _checks.fraction("confidence", confidence)
    optimal = OptimalPolicy(checked_instance(instance))
    if isinstance(policy, list | tuple | dict):
        raise InputError("diagnose takes one policy, not several")
    built = assemble(instance, {"diagnosed": policy}, False, "all")[0]["diagnosed"]
    totals, sums = np.zeros((2, episodes)), np.zeros((3, 2, instance.n))
    rooms = np.zeros((2, instance.n))
    for span in batches(episodes, instance.n):
        for k, decision in enumerate(play(built, Simulator(instance, len(span)), seed, span)):
            lost = regrets_of(decision, optimal) * np.array([decision.actions, ~decision.actions])
            totals[:, span.start : span.stop] += lost
            sums[:, :, k] += np.sum([lost, lost**2, lost > 0], axis=2)
            rooms[:, k] += (
                len(span) / episodes * np.percentile(decision.state.remaining_capacity, [5, 95])
            )
    means, squares, rates = sums / episodes
    stds = np.sqrt((squares - means**2).clip(0) * episodes / (episodes - 1))
    by_item = np.array([means, half_widths(stds, episodes, confidence), rates])
    bought = optimal._purchase_regret(built.purchase)
    regret, accepted, rejected = (
        estimate(part, confidence) for part in (totals.sum(axis=0) + bought, *totals)
    )
    return Diagnosis(regret, accepted, rejected, bought, built, optimal, by_item, rooms)
