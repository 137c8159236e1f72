"""Running policies and bounds on one batch of episodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skpgym import _checks, _clock
from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.errors import blamed_on
from skpgym.model.instance import Instance
from skpgym.policies import OptimalPolicy, PerfectInformation, Policy

if TYPE_CHECKING:
    from skpgym.envs.simulator import Simulator
    from skpgym.solvers.approximate.relaxation import Relaxation

_MOST_BATCH_CELLS = 2**20


class Results(NamedTuple):
    """Episodes run along the last axis, and policies along the one before it."""

    returns: Floats
    regrets: Floats
    hindsight: Floats
    # These two cover only the episodes that have a penalised bound, which come first.
    penalised: Floats
    penalties: Floats
    seconds: Floats  # Of each policy.


class Decision(NamedTuple):
    state: State
    actions: Bools
    seconds: float


def batches(episodes: int, n: int) -> list[range]:
    """The size does not depend on the number of workers, so neither does any rounding."""
    size = max(min(max(-(-episodes // 8), 64), 4096, _MOST_BATCH_CELLS // n), 1)
    return [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]


def play(policy: Policy, simulator: "Simulator", seed: int, episodes: range) -> Iterator[Decision]:
    """Run the episodes side by side. Each decision is yielded before it is carried out."""
    simulator.buy(policy.purchase)
    simulator.replay(seed, episodes.start)
    policy = policy._for_episodes(seed, episodes.start, len(episodes))
    for _ in range(simulator.instance(0).n):
        state, started = simulator.batch_state(copy=False), _clock.now()
        answer = policy.act(state)
        seconds = _clock.now() - started
        actions = _checks.flags("the actions", answer, (len(episodes),))
        yield Decision(state, actions, seconds)
        simulator.step(actions)


def regrets_of(decision: Decision, optimal: OptimalPolicy) -> Floats:
    advantage = optimal.advantage(decision.state)
    return np.maximum(np.where(decision.actions, -advantage, advantage), 0)


@dataclass(frozen=True)
class Rollouts:
    instance: Instance
    policies: dict[str, Policy]
    optimal: OptimalPolicy | None
    relaxation: "Relaxation | None"
    penalised_episodes: int
    seed: int
    reveal: str

    def run(self, episodes: range, on_step: Callable[[int], None] | None = None) -> Results:
        """Every policy meets the same weights. `on_step` hears the number of decisions made."""
        from skpgym.envs.simulator import Simulator

        simulator, count = (
            Simulator(self.instance, len(episodes), reveal=self.reveal),
            len(self.policies),
        )
        returns, regrets = np.zeros((2, count, len(episodes)))
        penalised = len(range(episodes.start, min(episodes.stop, self.penalised_episodes)))
        accepted, seconds = np.empty((penalised, count, self.instance.n), np.bool_), np.zeros(count)
        for row, (label, policy) in enumerate(self.policies.items()):
            with blamed_on(f"policy {label!r}"):
                for k, decision in enumerate(play(policy, simulator, self.seed, episodes)):
                    seconds[row] += decision.seconds
                    accepted[:, row, k] = decision.actions[:penalised]
                    if self.optimal is not None and policy is not self.optimal:
                        regrets[row] += regrets_of(decision, self.optimal)
                    if on_step is not None:
                        on_step(len(episodes))
            returns[row] = simulator.returns
            if self.optimal is not None and self.instance.capacity_price is not None:
                regrets[row] += self.optimal._purchase_regret(policy.purchase)
        weights, capacities = simulator.future, simulator.capacities
        hindsight = PerfectInformation(self.instance).returns(weights, capacities=capacities)
        bounds, penalties = np.empty(0), np.empty((0, count))
        if penalised and self.relaxation is not None:
            purchases = np.array([policy.purchase for policy in self.policies.values()], float)
            bounds, penalties = self.relaxation.solve(
                weights[:penalised], capacities[:penalised], accepted, purchases
            )
        return Results(returns, regrets, hindsight, bounds, penalties.T, seconds)
