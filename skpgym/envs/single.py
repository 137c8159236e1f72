"""The two Gymnasium environments of one knapsack."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym.envs import rendering
from skpgym.envs.faces.single import SingleFace, Step
from skpgym.envs.observations import Observer
from skpgym.envs.selections import checked_first, play_selections, require_size, selection_space
from skpgym.envs.simulator import Simulator
from skpgym.envs.sources import InstanceSource
from skpgym.envs.starts import checked_start
from skpgym.envs.state import State
from skpgym.errors import InputError

_ACTIONS = {0: np.array([False]), 1: np.array([True])}


class KnapsackEnv(SingleFace):
    metadata = rendering.METADATA
    _RESET_OPTIONS = ("purchase", "state")
    _simulator: Simulator

    def __init__(
        self,
        instance: InstanceSource = None,
        *,
        observation: str = "features",
        reward: str = "dense",
        reveal: str = "all",
        purchase: float | None = None,
        max_items: int | None = None,
        render_mode: str | None = None,
        scale_rewards: bool = False,
    ) -> None:
        self.render_mode = rendering.checked_mode(render_mode)
        simulator = Simulator(
            instance, 1, reward=reward, reveal=reveal, observation=observation, max_items=max_items
        )
        super().__init__(simulator, Observer(simulator), scale_rewards)
        self._told_to_buy = False
        self._buy(purchase)

    @property
    def _settings(self) -> dict[str, Any]:
        return super()._settings | ({"purchase": None} if self._buys_the_best else {})

    @property
    def _buys_the_best(self) -> bool:
        return False

    def render(self) -> Any:
        return rendering.render(self.state, self.render_mode)

    def _apply(self, options: Mapping[str, Any]) -> State | None:
        start = None if options.get("state") is None else self._checked_start(options["state"])
        self._buy(options.get("purchase"))
        return start

    def _begin(self, start: State | None) -> None:
        self.resumed_at = None if start is None else start.item
        if start is None:
            self._simulator.reset()
        else:
            self._simulator.reset_to([(start, np.zeros(1, np.int64))])

    def _checked_start(self, state: object) -> State:
        if isinstance(state, State) and state.batched:
            raise InputError("the option state is a batch: give one of its states, as state[i]")
        fixed = self.instance if self._simulator.fixed else None
        return checked_start(state, fixed, self._simulator.reveal)

    def _buy(self, purchase: float | None) -> None:
        if purchase is not None:
            self._simulator.buy(purchase)
            self._told_to_buy = True

    def _closing_info(self) -> dict[str, Any]:
        if not self._simulator.has_random_capacity[0]:
            return {}
        return {"capacity": self._simulator.capacities.item()}


class DSKPEnv(KnapsackEnv):
    """`skpgym/DSKP-v0`: items are offered in order, to be accepted or rejected.

    Actions: `Discrete(2)`; 1 accepts the item on offer and 0 rejects it. An item that the
    instance must include is accepted whatever the action.
    Rewards: in the instance's units. An episode's rewards add up to its profit.
    Start: no load, item 0. With `reset(options={"state": state})`, that state, and a future that
    is drawn given its history. End: terminated after item n − 1; never truncated.
    Info: "weight", that of the item just decided, unless it stays hidden. At the end also
    "capacity", if that is random: its realised value, without the purchase.

    Args:
        instance: an instance, its `to_dict()`, or the path of its JSON file. For a new one in each
            episode, `{"random": {…}}` with the arguments of `generate`, or a function of a numpy
            generator. The default is `generate("U", 25, cv=0.2, rho=0.75, seed=0)`.
        observation: "features", a scaled float32 `Box` whose size does not depend on n; "raw", the
            like without forecasts; "items", a `Dict` of columns with a row for each item to come;
            "flat", the same as one `Box`; or "full", a `Dict` in natural units.
        reward: "dense" charges overflow as it accrues; "terminal" charges it at the end.
        reveal: "all" shows each weight after its decision; "accepted" shows only those of accepted
            items; "before" shows each before its decision.
        purchase: the capacity to buy at the start of each episode, where that has a price; by
            default none. `reset(options={"purchase": …})` changes it from that episode on.
        max_items: the number of rows of "items"; by default the most items that are foreseen.
        render_mode: "ansi" or "rgb_array".
        scale_rewards: measure rewards in average item values, so that one learning rate suits
            instances in any units.
    """

    def step(self, action: Any) -> Step:
        simulator = self._simulator
        if simulator.done[0]:
            self._refuse_step()
        try:
            actions = _ACTIONS[action]
        except (KeyError, TypeError):
            actions = _checks.flags("action", action, ()).reshape(1)
        simulator.step(actions)
        reward = self._scaled(simulator.rewards.item())
        weight = simulator.revealed.item()
        info = {} if math.isnan(weight) else {"weight": weight}
        if done := simulator.done.item():
            info |= self._closing_info()
        return self._observer.one(0), reward, done, False, info


class SSKPEnv(KnapsackEnv):
    """`skpgym/SSKP-v0`: all items are chosen in one step, before any weight is seen.

    Actions: `MultiBinary(n)`; 1 accepts an item. Those that must be included are in anyway.
    Rewards: the realised profit.
    Info: "weights", the realised weights, with zero for those that stay hidden.

    The arguments and observations are those of `DSKPEnv`, except that the purchase is by default
    the best one for the selection. `actions="multi-discrete"` is for libraries that do not know
    `MultiBinary`.
    """

    def __init__(self, *given: Any, actions: str = "multi-binary", **options: Any) -> None:
        self._actions = actions
        super().__init__(*given, **options)

    def _action_space(self) -> spaces.Space[Any]:
        self._n = self.instance.n
        return selection_space(self._simulator, self._actions)

    @property
    def _buys_the_best(self) -> bool:
        return self.instance.capacity_price is not None and not self._told_to_buy

    def _checked_start(self, state: object) -> State:
        return checked_first(super()._checked_start(state))

    def _begin(self, start: State | None) -> None:
        super()._begin(start)
        require_size(self._simulator, self._n)

    def step(self, action: Any) -> Step:
        if self._simulator.done[0]:
            self._refuse_step()
        selection = _checks.flags("action", action, (self._n,))
        weights = play_selections(self._simulator, selection[None], not self._told_to_buy)
        info = {"weights": weights[0], **self._closing_info()}
        return (
            self._observer.one(0),
            self._scaled(self._simulator.returns.item()),
            True,
            False,
            info,
        )
