"""Where a policy loses against the optimal one."""

import functools
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _checks
from skpgym._files import PathLike
from skpgym._random_state import private_random_state
from skpgym._text import table
from skpgym.errors import InputError
from skpgym.evaluation.agents.players import PolicyArgument, assemble
from skpgym.evaluation.judge import Judge
from skpgym.evaluation.playing.rollout import Rollouts, batches, entered, part_of
from skpgym.evaluation.playing.scripts import Match
from skpgym.evaluation.playing.tallies import joined_tally
from skpgym.evaluation.reports.mistakes import ItemMistakes, MistakeCounter, Visit
from skpgym.evaluation.reports.results import Tail
from skpgym.model.estimates import Estimate
from skpgym.model.instance import Instance
from skpgym.policies.base import BatchPolicy
from skpgym.problems.interface import Problem
from skpgym.problems.registry import problem_of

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
    _items: ItemMistakes = field(repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_items" not in state:  # Of release 0.1.0.
            fields = [state.pop(name) for name in ("_policy", "_optimal", "_by_item", "_rooms")]
            fields[0] = getattr(fields[0], "_function", fields[0])  # It wrapped users' functions.
            state["_items"] = ItemMistakes(*fields)
        vars(self).update(state)

    @property
    def _names(self) -> Sequence[str]:
        return problem_of(self._items.optimal.instance).steps

    def to_frame(self) -> "pandas.DataFrame":
        """For each item and kind of mistake: its regret, the interval's margin, and its rate."""
        import pandas

        columns = {
            f"{kind.replace(' ', '_')}{suffix}": self._items.by_item[figure, row]
            for row, kind in enumerate(KINDS)
            for figure, suffix in enumerate(("", "_margin", "_rate"))
        }
        return pandas.DataFrame(columns, pandas.Index(self._names, name="item"))

    def plot(self, path: PathLike | None = None, *, surprise: float = 0.0) -> "Figure":
        """Draw the regret by item, and the policy's accept region over the optimal one.

        The regions are for states in which every earlier weight was `surprise` deviations above
        its mean. An agent that may have a memory cannot be asked about those, so its decisions in
        some of the episodes are drawn instead.
        """
        from skpgym.evaluation.reports.plots import plot_diagnosis

        return plot_diagnosis(self._items, _checks.number("surprise", surprise), path)

    def __str__(self) -> str:
        def figure(mean: float, margin: float) -> str:
            return f"{mean:.3g} ± {margin:.2g}"

        (means, margins, _) = self._items.by_item
        names = self._names
        totals = (self.wrongly_accepted, self.wrongly_rejected)
        rows = [["all items", *(figure(one.mean, one.ci.high - one.mean) for one in totals)]]
        for k in np.argsort(-means.sum(axis=0), kind="stable")[:_WORST_SHOWN]:
            rows.append([names[k], *map(figure, means[:, k], margins[:, k])])
        bought = f"\n\nThe purchase loses {self.wrongly_bought:.3g}." if self.wrongly_bought else ""
        return table(["regret", *KINDS], rows) + bought


def diagnose(
    instance: Instance,
    policy: PolicyArgument,
    *,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    reveal: str | None = None,
    purchase: float | None = None,
) -> Diagnosis:
    """Split a policy's regret by item and by kind of mistake. The optimal policy must exist.

    Args:
        instance: the problem.
        policy: one of anything that `evaluate` takes.
        episodes, seed, confidence, reveal, purchase: as for `evaluate`.
    """
    episodes = _checks.integer("episodes", episodes, low=2, high=_MOST_EPISODES)
    seed = _checks.integer("seed", seed)
    confidence = _checks.fraction("confidence", confidence)
    if isinstance(policy, list | tuple | dict):
        raise InputError("diagnose takes one policy, not several")
    problem = problem_of(instance)
    lineup = assemble(problem, {"diagnosed": policy}, True, reveal, purchase)
    player = lineup.players["diagnosed"]
    reveal = lineup.reveal
    n = len(problem.steps)
    optimal = lineup.optimal or problem.oracle(reveal)  # That names the cause.
    entrant = entered(player, Match(problem, episodes, seed, reveal, None, lambda _: None))
    rollouts = Rollouts(problem, optimal, None, seed, reveal)
    mistakes = MistakeCounter(n, episodes)
    tallies = []
    for span in batches(episodes, n):
        simulator = problem.step_rule(len(span), reveal)
        listener = functools.partial(mistakes.add, span)
        tallies.append(rollouts.tally(part_of(entrant, span), simulator, span, listener))
    tally = joined_tally(tallies)
    judge = Judge(problem, optimal, confidence)
    tail = judge.tail(player, tally, problem.hazards(tally.records, confidence))
    whole_only = tail._replace(fixed_value=None)  # An exact value says nothing of the parts.
    accepted = judge.regret(mistakes.totals[0], player, whole_only)
    rejected = judge.regret(mistakes.totals[1], player, Tail(tail.item))
    actor: Any = player.actor
    return Diagnosis(
        regret=judge.regret(tally.regrets, player, tail),
        wrongly_accepted=accepted,
        wrongly_rejected=rejected,
        wrongly_bought=float(optimal.purchase_regrets(tally.purchases).mean()),
        _items=ItemMistakes(
            actor if _can_be_probed(problem, actor, mistakes.visits) else None,
            optimal,
            mistakes.by_item(confidence),
            mistakes.rooms,
            mistakes.visits,
        ),
    )


def _can_be_probed(problem: Problem, actor: Any, visits: list[Visit]) -> bool:
    """Whether it can be asked about states that it did not come to by itself."""
    if next(problem.probes(np.zeros(1), 0.0, "all"), None) is None:
        return False
    if not inspect.isfunction(actor):
        return isinstance(actor, BatchPolicy)
    with private_random_state(0):  # One with a memory gives itself away when asked backwards.
        try:
            return all(
                problem.carried_out(k, bool(actor(visit.first_state))) == visit.accepted[0]
                for k, visit in reversed(list(enumerate(visits)))
                if visit.first_state is not None
            )
        except Exception:
            return False
