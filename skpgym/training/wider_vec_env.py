"""A wider problem as a Stable-Baselines3 `VecEnv`."""

from typing import Any

from skpgym import _checks
from skpgym._types import Bools
from skpgym.envs.faces.sb3 import SB3Face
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
        stagger = stagger and not simulator.stock.game.is_free_order
        super().__init__(simulator, WiderObserver(simulator), scale_rewards, stagger)

    def action_masks(self) -> Bools:
        return self._simulator.action_masks()

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name != "action_masks":
            return super().env_method(method_name)
        return list(self.action_masks()[list(self._get_indices(indices))])
