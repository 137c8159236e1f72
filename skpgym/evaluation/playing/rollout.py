"""Running players and bounds on one batch of episodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skpgym import _checks, _clock
from skpgym._random_state import private_random_state
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, rows_of
from skpgym.errors import blamed_on
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.players import Player
from skpgym.evaluation.playing.in_order import play_agent, play_states
from skpgym.evaluation.playing.regret import regrets_of
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.playing.side_by_side import play_batched
from skpgym.evaluation.playing.tallies import Batch, Tally
from skpgym.evaluation.statistics.stakes import Stakes
from skpgym.model.instance import Instance
from skpgym.policies import OptimalPolicy, PerfectInformation, Policy
from skpgym.policies.simple import immediate_gains

if TYPE_CHECKING:
    from skpgym.envs.simulator import Simulator
    from skpgym.solvers.sequential.penalised_bound import PenalisedBound

_MOST_BATCH_CELLS = 2**20

# What plays a batch: a policy with its purchase, or the decisions that a player has already made.
Entrant = Player | Script


class Decision(NamedTuple):
    state: State
    actions: Bools
    seconds: float


def batches(episodes: int, n: int) -> list[range]:
    """The size does not depend on the number of workers, so neither does any rounding."""
    size = max(min(max(-(-episodes // 8), 64), 4096, _MOST_BATCH_CELLS // n), 1)
    return [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]


def entered(player: Player, match: Match) -> Entrant:
    """A player that may have a memory plays all of its episodes now."""
    if isinstance(player.actor, Policy):
        return player
    match = match._replace(purchase=player.purchase)
    with private_random_state(match.seed):
        if isinstance(player.actor, Agent):
            script = (play_batched if player.actor.batched else play_agent)(player.actor, match)
        else:
            script = play_states(player.actor, match)
    return script._replace(may_sample=player.may_sample)


def part_of(entrant: Entrant, episodes: range) -> Entrant:
    return entrant.part(episodes) if isinstance(entrant, Script) else entrant


def play(
    entrant: Entrant, simulator: "Simulator", seed: int, episodes: range
) -> Iterator[Decision]:
    """Run the episodes side by side. Each decision is yielded before it is carried out."""
    n, required = simulator.instance(0).n, simulator.instance(0).required
    simulator.buy(entrant.purchases if isinstance(entrant, Script) else entrant.purchase or 0.0)
    simulator.replay(seed, episodes.start)
    if isinstance(entrant, Player):
        assert isinstance(entrant.actor, Policy)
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
        actions = _checks.flags("the actions", answer, (len(episodes),)) | required[k]
        yield Decision(state, actions, seconds)
        simulator.step(actions)


@dataclass(frozen=True)
class Rollouts:
    instance: Instance
    optimal: OptimalPolicy | None
    relaxation: "PenalisedBound | None"
    penalised_episodes: int
    seed: int
    reveal: str

    def run(
        self,
        episodes: range,
        entrants: dict[str, Entrant],
        on_step: Callable[[int], None] | None = None,
    ) -> Batch:
        """All meet the same weights. `on_step` hears the number of decisions that policies make."""
        from skpgym.envs.simulator import Simulator

        simulator = Simulator(self.instance, len(episodes), reveal=self.reveal, observation=None)
        penalised = len(range(episodes.start, min(episodes.stop, self.penalised_episodes)))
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
            end = simulator.batch_state(copy=False)
            ends.append((end.accepted[:penalised].copy(), end.purchase[:penalised]))
        weights = simulator.future
        capacities = simulator.capacities
        hindsight = PerfectInformation(self.instance).returns(weights, capacities=capacities)
        if not penalised or self.relaxation is None:
            return Batch(tallies, hindsight, np.empty(0))
        decisions, purchases = (np.stack(parts, axis=1) for parts in zip(*ends, strict=True))
        bounds, penalties = self.relaxation.solve(
            weights[:penalised], capacities[:penalised], decisions, purchases
        )
        for label, own in zip(tallies, penalties.T, strict=True):
            tallies[label] = tallies[label]._replace(penalties=own)
        return Batch(tallies, hindsight, bounds)

    def tally(
        self,
        entrant: Entrant,
        simulator: "Simulator",
        episodes: range,
        listener: Callable[[int, Decision, Floats], None] | None,
    ) -> Tally:
        """`listener` hears each item's number, the decisions on it and their regrets."""
        instance = self.instance
        optimal = self.optimal
        n = instance.n
        plays_optimally = isinstance(entrant, Player) and entrant.actor is optimal
        regrets, expected = np.zeros((2, len(episodes)))
        tightest_rooms = np.empty(n)
        accepted_there = np.empty(n, np.bool_)
        seconds = 0.0
        # Without a structure the mean of a step may be an estimate, which would bias the sum.
        has_exact_steps = instance.weights.structure is not None
        stakes = Stakes(float(np.abs(instance.values).mean()))
        for k, decision in enumerate(play(entrant, simulator, self.seed, episodes)):
            state = decision.state
            actions = decision.actions
            lost = np.zeros(len(episodes))
            seconds = seconds + decision.seconds
            rooms = state.remaining_capacity
            tightest_rooms[k] = rooms.min()
            accepted_there[k] = actions[rooms.argmin()]
            if has_exact_steps and actions.any():
                expected[actions] += immediate_gains(instance, rows_of(state, actions))
            if optimal is not None and not plays_optimally:
                advantages = optimal.advantage(state)
                regrets += (lost := regrets_of(advantages, actions))
                stakes.add(np.abs(advantages), lost)
            elif optimal is None and entrant.may_sample and not instance.required[k]:
                harms = (-immediate_gains(instance, state)).clip(0)  # What stands in for them.
                stakes.add(harms, harms[actions])
            if listener is not None:
                listener(k, decision, lost)
        end = simulator.batch_state(copy=False)
        if optimal is not None:
            regrets += optimal.purchase_regrets(end.purchase)
        expected += instance.objective.closing_value(end.remaining_capacity)
        expected += instance.objective.profit_before_items(end.purchase)
        return Tally(
            returns=simulator.returns.copy(),
            expected_returns=expected if has_exact_steps else simulator.returns.copy(),
            regrets=regrets,
            overflows=(end.load - end.purchase - simulator.capacities).clip(0),
            purchases=end.purchase,
            penalties=np.empty(0),
            times_accepted=end.accepted.sum(axis=0),
            tightest_rooms=tightest_rooms,
            accepted_when_tightest=accepted_there,
            stakes=stakes,
            seconds=seconds,
        )
