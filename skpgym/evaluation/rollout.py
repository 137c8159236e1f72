"""Running policies and the bound on one batch of episodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skpgym import _checks, _clock
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.instance import Instance
from skpgym.policies import OptimalPolicy, PerfectInformation, Policy

if TYPE_CHECKING:
    from skpgym.envs.simulator import Simulator


class Run(NamedTuple):
    """One policy on one batch."""

    returns: Floats
    regrets: Floats
    seconds: float


class Batch(NamedTuple):
    episodes: range
    runs: dict[str, Run]
    hindsight: Floats


@dataclass(frozen=True)
class Rollouts:
    instance: Instance
    policies: dict[str, Policy]
    optimal: OptimalPolicy | None
    seed: int

    def run(self, episodes: range, on_step: Callable[[int], None] | None = None) -> Batch:
        """Every policy meets the same weights. `on_step` hears the number of decisions made."""
        from skpgym.envs.simulator import Simulator

        simulator = Simulator(self.instance, len(episodes))
        runs = {}
        for label in self.policies:
            simulator.replay(self.seed, episodes.start)
            try:
                runs[label] = self._play(self.policies[label], simulator, episodes, on_step)
            except InputError as error:
                raise type(error)(f"policy {label!r}: {error}") from None
        return Batch(episodes, runs, PerfectInformation(self.instance).returns(simulator.future))

    def _play(
        self,
        policy: Policy,
        simulator: "Simulator",
        episodes: range,
        on_step: Callable[[int], None] | None,
    ) -> Run:
        rows = len(episodes)
        policy = policy._for_episodes(self.seed, episodes.start, rows)
        regrets, seconds = np.zeros(rows), 0.0
        for _ in range(self.instance.n):
            state = simulator.batch_state(copy=False)
            started = _clock.now()
            answer = policy.act(state)
            seconds += _clock.now() - started
            actions = _checks.flags("the actions", answer, (rows,))
            if self.optimal is not None and policy is not self.optimal:
                advantage = self.optimal.advantage(state)
                regrets += np.maximum(np.where(actions, -advantage, advantage), 0)
            simulator.step(actions)
            if on_step is not None:
                on_step(rows)
        return Run(simulator.returns.copy(), regrets, seconds)
