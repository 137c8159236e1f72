"""Regret: what each decision gives up against the optimal policy."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.errors import InputError
from skpgym.policies import OptimalPolicy


def regrets_of(advantages: Floats, actions: Bools) -> Floats:
    return np.maximum(np.where(actions, -advantages, advantages), 0)


class RecordRegret(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Puts an episode's regret in the `info` of its last step, as "regret".

    That is the expected profit that its decisions and its purchase gave up, so its mean over
    episodes is the optimum less the agent's value. It is charged on the true state, wherever this
    stands among other wrappers. An episode that starts from a state is charged from there on.

    The optimal policy must exist. With an instance function it is solved for each episode.

    Args:
        env: one of skpgym's environments, with or without wrappers.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        from skpgym.envs.single import KnapsackEnv

        plain = getattr(env, "unwrapped", None)
        if not isinstance(plain, KnapsackEnv):
            raise InputError(
                "RecordRegret wraps one skpgym/DSKP-v0 or skpgym/SSKP-v0, and in a vector "
                f"environment each copy, but this is {env!s:.80}"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._plain = plain
        self._optimal = OptimalPolicy(plain.instance, reveal=plain.reveal)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated and (end := self._plain.state).done:
            info = {**info, "regret": self._regret(end, self._plain.resumed_at)}
        return observation, reward, terminated, truncated, info

    def _regret(self, end: State, first_item: int | None) -> float:
        instance = end.instance
        if self._optimal.instance != instance:
            self._optimal = OptimalPolicy(instance, reveal=end.reveal)
        loads = np.cumsum(np.append(0, np.where(end.accepted, end.seen, 0)))
        items, total = np.arange(instance.n), 0.0
        for k in range(first_item or 0, instance.n):
            seen = np.where(items < k + (end.reveal == "before"), end.seen, np.nan)
            accepted = end.accepted & (items < k)
            state = State(instance, k, loads[k], accepted, seen, end.reveal, end.purchase)
            total += float(regrets_of(self._optimal.advantage(state), end.accepted[k]))
        if first_item is None:
            total += self._optimal.purchase_regrets(np.array([end.purchase])).item()
        return total
