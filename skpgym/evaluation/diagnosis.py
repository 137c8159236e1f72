"""Where a policy loses against the optimal one."""

import functools
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._files import PathLike
from skpgym._random_state import private_random_state
from skpgym._text import table
from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.errors import InputError
from skpgym.evaluation.contenders import Contender, Player, assemble
from skpgym.evaluation.in_order import Match
from skpgym.evaluation.report import Tail
from skpgym.evaluation.rollout import Decision, Rollouts, batches, entered, part_of
from skpgym.evaluation.scoring import Judge
from skpgym.evaluation.tallies import joined_tally
from skpgym.model.estimates import Estimate, half_widths
from skpgym.model.instance import Instance, checked_instance
from skpgym.policies import OptimalPolicy, Policy

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

KINDS = ("wrongly accepted", "wrongly rejected")
_MOST_EPISODES = 1_000_000
_WORST_SHOWN = 5
_MOST_STATES_KEPT = 100


class Visit(NamedTuple):
    """The decisions on one item in the first episodes."""

    rooms: Floats
    accepted: Bools
    wrong: Bools
    first_state: State | None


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
    _policy: Any = field(repr=False)  # None if its decisions may depend on a memory.
    _optimal: OptimalPolicy = field(repr=False)
    _by_item: Floats = field(repr=False)  # (mean, half-width and rate; kind; item)
    _rooms: Floats = field(repr=False)  # (5th and 95th percentile; item)
    _visits: Sequence[Visit] = field(default=(), repr=False)  # For each item.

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
        its mean. An agent that may have a memory cannot be asked about those, so its decisions in
        some of the episodes are drawn instead.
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
        optimal, rows = self._optimal, len(rooms)
        instance, reveal = optimal.instance, optimal.reveal
        history = instance.weights.mean + surprise * instance.weights.std
        accepts = np.empty((2, rows, instance.n), np.bool_)
        seen, accepted = np.full((rows, instance.n), np.nan), np.zeros((rows, instance.n), np.bool_)
        for k in range(instance.n):
            shown = k + (reveal == "before")
            seen[:, :shown] = history[:shown]
            state = State(
                instance, np.full(rows, k), instance.capacity - rooms, accepted, seen, reveal
            )
            accepts[1, :, k] = optimal.act(state)
            if isinstance(self._policy, Policy):
                accepts[0, :, k] = self._policy.act(state)
            else:
                accepts[0, :, k] = [self._policy(state[row]) for row in range(rows)]
        return accepts


def diagnose(
    instance: Instance,
    policy: Contender,
    *,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    reveal: str | None = None,
    purchase: float | None = None,
) -> Diagnosis:
    """Split a policy's regret by item and by kind of mistake. The optimal policy must exist.

    `policy` is anything that `evaluate` takes, and the other arguments are as there.
    """
    from skpgym.envs.simulator import Simulator

    episodes = _checks.integer("episodes", episodes, low=2, high=_MOST_EPISODES)
    seed, confidence = _checks.integer("seed", seed), _checks.fraction("confidence", confidence)
    if isinstance(policy, list | tuple | dict):
        raise InputError("diagnose takes one policy, not several")
    lineup = assemble(checked_instance(instance), {"diagnosed": policy}, True, reveal, purchase)
    player, reveal, n = lineup.players["diagnosed"], lineup.reveal, instance.n
    optimal = lineup.optimal or OptimalPolicy(instance, reveal=reveal)  # That names the cause.
    entrant = entered(player, Match(instance, episodes, seed, reveal, None, lambda _: None))
    rollouts = Rollouts(instance, optimal, None, 0, seed, reveal)
    mistakes = Mistakes(n, episodes)
    tallies = []
    for span in batches(episodes, n):
        simulator = Simulator(instance, len(span), reveal=reveal, observed=False)
        listener = functools.partial(mistakes.add, span)
        tallies.append(rollouts.tally(part_of(entrant, span), simulator, span, listener))
    tally, judge = joined_tally(tallies), Judge(instance, optimal, confidence)
    tail = judge.tail(player, tally)
    whole_only = tail._replace(fixed_value=None)  # An exact value says nothing of the parts.
    accepted, rejected = (
        judge.regret(mistakes.totals[0], player, whole_only),
        judge.regret(mistakes.totals[1], player, Tail(tail.item)),
    )
    return Diagnosis(
        regret=judge.regret(tally.regrets, player, tail),
        wrongly_accepted=accepted,
        wrongly_rejected=rejected,
        wrongly_bought=float(optimal._purchase_regrets(tally.purchases).mean()),
        _policy=player.actor if _is_function_of_state(player, mistakes.visits) else None,
        _optimal=optimal,
        _by_item=mistakes.by_item(confidence),
        _rooms=mistakes.rooms,
        _visits=mistakes.visits,
    )


class Mistakes:
    """Adds up the regret of each kind of mistake, by episode and by item."""

    def __init__(self, n: int, episodes: int) -> None:
        self.totals, self.rooms = np.zeros((2, episodes)), np.zeros((2, n))
        self.visits: list[Visit] = []
        self._sums = np.zeros((3, 2, n))

    def add(self, span: range, k: int, decision: Decision, regrets: Floats) -> None:
        state, actions, episodes = decision.state, decision.actions, self.totals.shape[1]
        lost = regrets * np.array([actions, ~actions])
        self.totals[:, span.start : span.stop] += lost
        self._sums[:, :, k] += np.sum([lost, lost**2, lost > 0], axis=2)
        self.rooms[:, k] += len(span) / episodes * np.percentile(state.remaining_capacity, [5, 95])
        if span.start == 0:
            first = state[0] if k < _MOST_STATES_KEPT else None
            self.visits.append(Visit(state.remaining_capacity, actions, regrets > 0, first))

    def by_item(self, confidence: float) -> Floats:
        episodes = self.totals.shape[1]
        means, squares, rates = self._sums / episodes
        stds = np.sqrt((squares - means**2).clip(0) * episodes / (episodes - 1))
        return np.array([means, half_widths(stds, episodes, confidence), rates])


def _is_function_of_state(player: Player, visits: list[Visit]) -> bool:
    """Whether it can be asked about states that it did not come to by itself."""
    actor = player.actor
    if not inspect.isfunction(actor):
        return isinstance(actor, Policy)
    kept = [visit for visit in reversed(visits) if visit.first_state is not None]
    with private_random_state(0):  # One with a memory gives itself away when asked backwards.
        try:
            return all(bool(actor(visit.first_state)) == visit.accepted[0] for visit in kept)
        except Exception:
            return False
