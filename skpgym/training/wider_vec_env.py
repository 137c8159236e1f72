"""A wider problem as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs.faces.sb3 import Infos, SB3Face
from skpgym.envs.wider.observations import WiderObserver
from skpgym.envs.wider.simulator import WiderSimulator
from skpgym.envs.wider.sources import ProblemSource, resolved


class WiderSB3VecEnv(SB3Face):
    """What `SB3VecEnv` is for such a problem. It has the masks that sb3-contrib asks for."""

    _simulator: WiderSimulator

    def __init__(
        self,
        instance: ProblemSource,
        num_envs: int = 256,
        *,
        observation: str = "features",
        purchase: float = 0.0,
        scale_rewards: bool = False,
        stagger: bool = False,
        **options: str,
    ) -> None:
        rows = _checks.integer("num_envs", num_envs, low=1)
        simulator = WiderSimulator(resolved(instance), rows, observation=observation, **options)
        simulator.buy(purchase)
        self._scale_rewards, self._stagger = scale_rewards, stagger
        super().__init__(simulator, WiderObserver(simulator))

    def action_masks(self) -> Bools:
        return self._simulator.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name != "action_masks":
            return super().env_method(method_name)
        return list(self.action_masks()[list(self._get_indices(indices))])

    def _begin(self) -> None:
        super()._begin()
        simulator, rows = self._simulator, np.arange(self.num_envs)
        steps = simulator.decisions.shape[1]
        for step in range(steps * (self._stagger and not simulator.stock.game.is_free_order)):
            simulator.step((rows + step) % simulator.action_count)
            simulator.reset(simulator.done | (rows * steps // self.num_envs == step))
        self._whole = simulator.episodes.step == 0

    def _play(self, actions: Ints) -> tuple[Floats, Infos]:
        rewards, infos = super()._play(actions)
        return rewards * (self._simulator.per_value if self._scale_rewards else 1), infos
