"""Regret: what each decision gives up against the optimal policy."""

from itertools import islice
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium
import numpy as np

from skpgym.errors import InputError
from skpgym.problems.registry import problem_of

if TYPE_CHECKING:
    from skpgym.envs.faces.step_rule import StepRule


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
        from skpgym.envs.faces.single import SingleFace

        plain = getattr(env, "unwrapped", None)
        if not isinstance(plain, SingleFace):
            raise InputError(
                "RecordRegret wraps one of skpgym's environments, and in a vector "
                f"environment each copy, but this is {env!s:.80}"
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._plain = plain
        self._optimal = problem_of(plain.instance).oracle(plain.reveal)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        from skpgym.envs.faces.single import step_rule_of

        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated and (simulator := step_rule_of(self._plain)).done[0]:
            info = {**info, "regret": self._regret(simulator, self._plain.resumed_at)}
        return observation, reward, terminated, truncated, info

    def _regret(self, simulator: "StepRule", first_step: int | None) -> float:
        instance, actions = simulator.instance(0), simulator.decisions[0].astype(np.intp)
        if not self._optimal.solves(instance, simulator.reveal):
            self._optimal = problem_of(instance).oracle(simulator.reveal)
        total = 0.0
        for k, state in islice(enumerate(simulator.history(0)), first_step, None):
            total += float(self._optimal.action_regrets(state)[0, actions[k]])
        if first_step is None:
            total += self._optimal.purchase_regrets(simulator.purchases).item()
        return total
