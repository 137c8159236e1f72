"""`Agent`: somebody else's agent, with what it needs to play as it trained."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import gymnasium

from skpgym import _checks
from skpgym.errors import InputError
from skpgym.model.reveals import checked_reveal


@dataclass(frozen=True, eq=False)
class Agent:
    """An agent from any library, which plays whole episodes in order on its own wrappers.

    An option that is left out is taken from the model's environment or training folder, if it has
    one. Regret is charged on the true state, whatever wrappers do to observations and rewards.

    Args:
        actor: a function of one observation, or anything with `predict`, which gets a batch of
            one. It is passed `state`, `episode_start`, `deterministic` and `action_masks` as
            sb3-contrib passes them, as far as it takes them. If it has an argument `reward`, that
            is the last step's. Its `reset()`, if it has one, is called before each episode.
        wrap: takes the plain environment, and returns the one that the actor trained on.
        wrap_vec: the same for Stable-Baselines3's vector wrappers. It takes a `VecEnv` of one copy.
        observation: as for the environment; by default "features".
        deterministic: False lets it sample. The global generators are seeded for that, and put
            back afterwards.
        purchase: the capacity that it buys, where that has a price; by default the environment's.
        reveal: the one that it is meant for. Give another than it trained on to test it there.
        max_items: as for the environment, with the observation "items".
        batched: True says that the actor takes a batch of observations, one for each of many
            episodes at the same item. They are then played side by side, which is far faster. Its
            `wrap` is put around each copy, or around all if it is for vector environments. It can
            have no `wrap_vec`, and no memory but the `state` that `predict` returns.
        scale_rewards: as for the environment. It changes only the rewards that the agent sees.

    >>> from skpgym import Feature, evaluate, generate
    >>> fits = Agent(lambda observation: observation[Feature.FIT] > 0)
    >>> len(evaluate(generate(n=5, seed=0), {"fits": fits}, episodes=10)["fits"].returns)
    10
    """

    actor: Any
    _: KW_ONLY
    wrap: Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]] | None = None
    wrap_vec: Callable[[Any], Any] | None = None
    observation: str | None = None
    deterministic: bool = True
    purchase: float | None = None
    reveal: str | None = None
    max_items: int | None = None
    batched: bool = False
    scale_rewards: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.actor, type) or not callable(getattr(self.actor, "predict", self.actor)):
            raise InputError(
                "an actor must be a function of one observation, or have a predict method, "
                f"but it is {self.actor!r:.60}"
            )
        for name, given in (("wrap", self.wrap), ("wrap_vec", self.wrap_vec)):
            if given is not None and not callable(given):
                raise InputError(
                    f"{name} must be a function that wraps an environment, such as "
                    f"lambda env: Wrapper(env), not {given!r:.60}"
                )
        _checks.choice("deterministic", self.deterministic, (False, True))
        if _checks.choice("batched", self.batched, (False, True)) and self.wrap_vec:
            raise InputError("a batched agent can have no wrap_vec: use wrap, or leave batched out")
        _checks.choice("scale_rewards", self.scale_rewards, (False, True))
        if self.purchase is not None:
            _checks.number("purchase", self.purchase, low=0)
        if self.reveal is not None:
            checked_reveal(self.reveal)
