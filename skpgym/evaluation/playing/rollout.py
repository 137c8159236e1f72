"""Running players and bounds on one batch of episodes."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._random_state import private_random_state
from skpgym._types import Bools, Floats
from skpgym.errors import blamed_on
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.players import Player
from skpgym.evaluation.playing.in_order import play_agent, play_states
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.playing.side_by_side import play_batched
from skpgym.evaluation.playing.tallies import Batch, Tally
from skpgym.evaluation.statistics.stakes import Stakes
from skpgym.policies.base import BatchPolicy
from skpgym.policies.oracle import Oracle
from skpgym.problems.interface import Problem, Relaxation

if TYPE_CHECKING:
    from skpgym.envs.faces.step_rule import StepRule

_MOST_BATCH_CELLS = 2**20

# What plays a batch: a policy with its purchase, or the decisions that a player has already made.
Entrant = Player | Script


class Decision(NamedTuple):
    state: Any
    actions: np.ndarray
    playing: Bools  # False where the episode is over.
    seconds: float

    def charged(self, action_regrets: Floats) -> tuple[Floats, Floats]:
        """What each action would have given up, and what the one that was taken did."""
        if not self.playing.all():
            action_regrets = np.where(self.playing[:, None], action_regrets, 0.0)
        taken = np.arange(len(self.actions)), self.actions.astype(np.intp)
        return action_regrets, action_regrets[taken]


def batches(episodes: int, n: int) -> list[range]:
    """The size does not depend on the number of workers, so neither does any rounding."""
    size = max(min(max(-(-episodes // 8), 64), 4096, _MOST_BATCH_CELLS // n), 1)
    return [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]


def entered(player: Player, match: Match, *, warns: bool = True) -> Entrant:
    """A player that may have a memory plays all of its episodes now."""
    if isinstance(player.actor, BatchPolicy):
        return player
    match = match._replace(purchase=player.purchase)
    with private_random_state(match.seed):
        if isinstance(player.actor, Agent):
            script = (play_batched if player.actor.batched else play_agent)(player.actor, match)
        else:
            script = play_states(player.actor, match)
    if script.unparsed and warns:
        words = f"{script.unparsed:,} of an agent's answers could not be read"
        warnings.warn(f"{words}, and each counted as taking nothing", stacklevel=2)
    return script._replace(may_sample=player.may_sample or script.unparsed is not None)


def part_of(entrant: Entrant, episodes: range) -> Entrant:
    return entrant.part(episodes) if isinstance(entrant, Script) else entrant


def play(
    problem: Problem, entrant: Entrant, simulator: "StepRule", seed: int, episodes: range
) -> Iterator[Decision]:
    """Run the episodes side by side. Each decision is yielded before it is carried out."""
    n = len(problem.steps)
    simulator.buy(entrant.purchases if isinstance(entrant, Script) else entrant.purchase or 0.0)
    simulator.replay(seed, episodes.start)
    if isinstance(entrant, Player):
        assert isinstance(entrant.actor, BatchPolicy)
        policy = entrant.actor.for_episodes(seed, episodes)
    for k in range(n):
        state = simulator.batch_state(copy=False)
        started = _clock.now()
        if isinstance(entrant, Script):
            answer = entrant.decisions[:, k]
            seconds = entrant.seconds / n
        else:
            answer = policy.act(state)
            seconds = _clock.now() - started
        actions = simulator.checked_actions("the actions", answer, (len(episodes),))
        actions = problem.carried_out(k, actions)
        yield Decision(state, actions, ~simulator.done, seconds)
        simulator.step(actions)


@dataclass(frozen=True)
class Rollouts:
    problem: Problem
    optimal: Oracle | None
    relaxation: Relaxation | None
    seed: int
    reveal: str

    def run(
        self,
        episodes: range,
        entrants: dict[str, Entrant],
        on_step: Callable[[int], None] | None = None,
    ) -> Batch:
        """All meet the same weights. `on_step` hears the number of decisions that policies make."""
        simulator = self.problem.step_rule(len(episodes), self.reveal)
        affordable = 0 if self.relaxation is None else self.relaxation.episodes
        penalised = len(range(episodes.start, min(episodes.stop, affordable)))
        tallies, ends = {}, []

        def count(*_: object) -> None:
            assert on_step is not None
            on_step(len(episodes))

        for label, entrant in entrants.items():
            with blamed_on(f"policy {label!r}"):
                counted = on_step is not None and isinstance(entrant, Player)
                tallies[label] = self.tally(
                    entrant, simulator, episodes, count if counted else None
                )
            ends.append(
                (simulator.decisions[:penalised].copy(), tallies[label].purchases[:penalised])
            )
        hindsight = self.problem.hindsight(simulator)
        if not penalised or self.relaxation is None:
            return Batch(tallies, hindsight, np.empty(0))
        decisions, purchases = (np.stack(parts, axis=1) for parts in zip(*ends, strict=True))
        bounds, penalties = self.relaxation.solve(simulator, decisions, purchases)
        for label, own in zip(tallies, penalties.T, strict=True):
            tallies[label] = tallies[label]._replace(penalties=own)
        return Batch(tallies, hindsight, bounds)

    def tally(
        self,
        entrant: Entrant,
        simulator: "StepRule",
        episodes: range,
        listener: Callable[[int, Decision, Floats], None] | None,
    ) -> Tally:
        """`listener` hears each step's number, the decisions in it and their regrets."""
        problem, optimal = self.problem, self.optimal
        plays_optimally = isinstance(entrant, Player) and entrant.actor is optimal
        needs_stakes = optimal is None and entrant.may_sample
        regrets, seconds = np.zeros(len(episodes)), 0.0
        ledger, stakes = problem.ledger(len(episodes)), Stakes(problem.unit)
        for k, decision in enumerate(play(problem, entrant, simulator, self.seed, episodes)):
            seconds += decision.seconds
            ledger.note(k, decision.state, decision.actions)
            lost = np.zeros(len(episodes))
            if optimal is not None and not plays_optimally:
                each, lost = decision.charged(optimal.action_regrets(decision.state))
                regrets += lost
                stakes.add(each, lost)
            elif needs_stakes and (rough := problem.rough_regrets(k, decision.state)) is not None:
                stakes.add(*decision.charged(rough))
            if listener is not None:
                listener(k, decision, lost)
        purchases = simulator.purchases.copy()
        if optimal is not None:
            regrets += optimal.purchase_regrets(purchases)
        expected, record = ledger.close(simulator)
        return Tally(
            returns=simulator.returns.copy(),
            expected_returns=expected,
            regrets=regrets,
            purchases=purchases,
            penalties=np.empty(0),
            records=[record],
            stakes=stakes,
            seconds=seconds,
        )
