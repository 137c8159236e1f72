"""What a sequential problem tells the harness."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.policies.base import BatchPolicy
from skpgym.policies.names import reveal_option
from skpgym.policies.oracle import Oracle

if TYPE_CHECKING:
    from skpgym.envs.faces.step_rule import StepRule


class Hazards(NamedTuple):
    """What the problem's laws say that a player's episodes may have missed, in units of profit."""

    swing: float  # What it gains or loses if a rare weight changes one of its decisions.
    close_call: float | None = None  # What a wrong one costs. None leaves that to the oracle.
    overflow_cost: float = 0.0  # The expected cost of overflow past the worst that was seen.
    worst_overflow_cost: float = 0.0
    overflows: int = 0  # The number of episodes that had one.
    fixed_value: float | None = None  # Its exact value, if it always made the same decisions.


class Ledger:
    """Watches one player's batch of episodes. This one notes nothing."""

    def note(self, step: int, batch: Any, actions: Any) -> None:
        pass

    def close(self, played: "StepRule") -> tuple[Floats, Any]:
        """Returns with the same mean and less noise, and a record for `Problem.hazards`."""
        return played.returns.copy(), None


class Relaxation(Protocol):
    """A bound that is tighter than hindsight, because it charges for seeing the future."""

    episodes: int  # As many as are affordable.

    def solve(self, played: Any, decisions: np.ndarray, purchases: Floats) -> tuple[Floats, Floats]:
        """The bound on the first episodes, and the penalty of each player's decisions in them.

        The arguments and the penalties have a row for each episode, and then a player's axis.
        """


class ModelReader:
    """What a trained model's spaces and last observations tell. This one can tell nothing."""

    def observation_of(self, model: Any) -> str | None:
        """The kind of observation that has its space."""
        return None

    def seems_to_have_seen_ahead(self, model: Any) -> bool:
        """Whether it seems to have trained with reveal="before"."""
        return False

    def as_policy(self, model: Any, normalizer: Any) -> BatchPolicy | None:
        """One that makes the model's observations from states. The model has no memory."""
        return None


class Problem(ABC):
    """One instance of a problem. A subclass defines what is abstract, and may sharpen the rest.

    Attributes:
        steps: a name for each step of the longest episode.
        swing: what one decision more or less is worth. It is 0 if nothing is random.
        unit: a typical reward.
        oracle_kind: the class of its optimal policy.
    """

    steps: Sequence[str]
    swing: float
    unit: float
    oracle_kind: type[Oracle]

    reveals: Collection[str] = ("all",)
    observation = "features"  # That of an agent which names none.
    policy_names: Collection[str] = ("optimal",)
    usual_policies: Sequence[str] = ()  # Those that are compared with the optimal one by default.
    sells_capacity = False
    has_masks = False  # Whether its environments have `action_masks`.
    models = ModelReader()

    def __init__(self, instance: Any) -> None:
        self.instance = instance

    @abstractmethod
    def step_rule(self, rows: int, reveal: str) -> "StepRule": ...

    @abstractmethod
    def faces(self, at_once: bool) -> tuple[Any, Any]:
        """Its `SingleFace` and `VectorFace`. With `at_once`, one action holds every decision."""

    @abstractmethod
    def hindsight(self, played: Any) -> Floats:
        """For each episode of the step rule, at least the best profit with its future known."""

    def oracle(self, reveal: str, **options: float) -> Oracle:
        return self.oracle_kind(self.instance, reveal=reveal, **options)  # type: ignore[call-arg]

    def require_oracle(self) -> None:  # noqa: B027
        """Refuse, without solving anything, if it is plain that the optimum is out of reach."""

    def policy(self, name: str, reveal: str) -> BatchPolicy:
        """One of `policy_names`."""
        return self.policy_kind(name)(self.instance, **reveal_option(name, reveal))

    def policy_kind(self, name: str) -> Callable[..., BatchPolicy]:
        """What makes the policy of this name, from the instance and any options."""
        return self.oracle_kind

    def is_open_loop(self, policy: object) -> bool:
        """Whether it is known to make the same decisions whatever it sees."""
        return False

    def checked_purchase(self, purchase: float) -> float:
        if _checks.number("purchase", purchase):
            raise InputError("no capacity is for sale in this problem: leave purchase out")
        return 0.0

    def carried_out(self, step: int, actions: Any) -> Any:
        """The actions that these amount to."""
        return actions

    def ledger(self, rows: int) -> Ledger:
        return Ledger()

    def hazards(self, records: Sequence[Any], confidence: float) -> Hazards:
        """From the records of one player's ledgers."""
        return Hazards(self.swing)

    def rough_regrets(self, step: int, batch: Any) -> Floats | None:
        """What stands in for `Oracle.action_regrets` where the optimum is out of reach."""
        return None

    def relaxation(self, penalty: Any, reveal: str) -> Relaxation | None:
        """`penalty` is the argument of `evaluate`."""
        return None

    def probes(self, rooms: Floats, surprise: float, reveal: str) -> Iterator[Any]:
        """For each step, a batch of states with these rooms, after weights with this surprise.

        A diagnosis draws a policy's decisions in them. Without any, it draws those that were made.
        """
        return iter(())
