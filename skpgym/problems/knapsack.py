"""The DSKP: one knapsack, whose items are accepted or rejected in order."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.model.instance import Instance
from skpgym.model.reveals import REVEALS
from skpgym.policies import OptimalPolicy, PerfectInformation, Policy, StaticPolicy
from skpgym.policies.base import plays_as
from skpgym.policies.names import NAMED_POLICIES
from skpgym.policies.simple import immediate_gains
from skpgym.problems.interface import Hazards, Problem, Relaxation
from skpgym.problems.knapsack_ledger import KnapsackLedger, Record, hazards_of, swing_of
from skpgym.problems.knapsack_models import KnapsackModels
from skpgym.problems.knapsack_penalty import penalised_relaxation
from skpgym.solvers.sequential.programmes.choice import require_programme

if TYPE_CHECKING:
    from skpgym.envs.simulator import Simulator


class Knapsack(Problem):
    instance: Instance
    oracle_kind = OptimalPolicy
    reveals = REVEALS
    policy_names = NAMED_POLICIES

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.steps = instance.names
        self.swing = swing_of(instance, np.ones(instance.n))
        self.unit = float(np.abs(instance.values).mean())
        self.usual_policies = ["static", "rh"] + ["rh-ic"] * (not instance.weights.independent)
        self.sells_capacity = instance.capacity_price is not None
        self.models = KnapsackModels(instance)

    def step_rule(self, rows: int, reveal: str) -> "Simulator":
        from skpgym.envs.simulator import Simulator

        return Simulator(self.instance, rows, reveal=reveal, observation=None)

    def faces(self, at_once: bool) -> Any:
        from skpgym.envs.single import DSKPEnv, SSKPEnv
        from skpgym.envs.vector import DSKPVectorEnv, SSKPVectorEnv

        return (SSKPEnv, SSKPVectorEnv) if at_once else (DSKPEnv, DSKPVectorEnv)

    def hindsight(self, played: "Simulator") -> Floats:
        bound = PerfectInformation(self.instance)
        return bound.returns(played.future, capacities=played.capacities)

    def require_oracle(self) -> None:
        require_programme(self.instance)

    def policy_kind(self, name: str) -> Callable[..., Policy]:
        return NAMED_POLICIES[name]

    def is_open_loop(self, policy: object) -> bool:
        return plays_as(policy, StaticPolicy)

    def checked_purchase(self, purchase: float) -> float:
        return self.instance.objective.checked_purchase(purchase)

    def carried_out(self, step: int, actions: Bools) -> Bools:
        return actions | self.instance.required[step]

    def ledger(self, rows: int) -> KnapsackLedger:
        return KnapsackLedger(self.instance, rows)

    def hazards(self, records: Sequence[Record], confidence: float) -> Hazards:
        return hazards_of(self.instance, records, confidence)

    def rough_regrets(self, step: int, batch: State) -> Floats | None:
        """Accepting loses what it is expected to cost at once."""
        if self.instance.required[step]:
            return None
        harms = (-immediate_gains(self.instance, batch)).clip(0)
        return np.array([np.zeros(len(harms)), harms]).T

    def relaxation(self, penalty: Any, reveal: str) -> Relaxation | None:
        return penalised_relaxation(self.instance, penalty, reveal)

    def probes(self, rooms: Floats, surprise: float, reveal: str) -> Iterator[State]:
        instance, rows = self.instance, len(rooms)
        history = instance.weights.mean + surprise * instance.weights.std
        seen = np.full((rows, instance.n), np.nan)
        accepted = np.zeros((rows, instance.n), np.bool_)
        for k in range(instance.n):
            shown = k + (reveal == "before")
            seen[:, :shown] = history[:shown]
            yield State(
                instance, np.full(rows, k), instance.capacity - rooms, accepted, seen, reveal
            )
