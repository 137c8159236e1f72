"""Opening the pickles of earlier releases, which name modules that have since moved.

A class that users held is found in its new place. The solvers' tables inside a policy are
discarded, and the policy makes them again.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and those that now have its classes. All are inside skpgym.
_MOVED = {
    # Of release 0.1.0:
    "evaluation.advice": "planning.advice",
    "evaluation.planning": "planning.plan",
    "solvers.mip.overflow": "solvers.static.mip.overflow",
    "solvers.mip.partitions": "solvers.static.mip.partitions",
    "solvers.solution": "solvers.static.solution",
    # Of release 0.2.0:
    "envs.sb3": "training.vec_env",
    "envs.stock": "envs.instance_tables",
    "evaluation.agent": "evaluation.agents.agent",
    "evaluation.mistakes": "evaluation.reports.mistakes",
    "evaluation.regret": "evaluation.playing.regret",
    "evaluation.report": "evaluation.reports.report evaluation.reports.results",
    "evaluation.results": "evaluation.reports.results",
    "evaluation.score": "evaluation.reports.score",
    "model.atoms": "model.numerics.atoms",
    "model.convolution": "model.lattices.convolution",
    "model.frozen": "_frozen",
    "model.laws.ar1": "model.laws.gaussian.ar1",
    "model.laws.empirical": "model.laws.joint.empirical",
    "model.laws.gamma": "model.laws.marginals.gamma",
    "model.laws.hidden_factor": "model.laws.joint.hidden_factor",
    "model.laws.independent": "model.laws.marginals.independent",
    "model.laws.lognormal": "model.laws.marginals.lognormal",
    "model.laws.multivariate": "model.laws.gaussian.multivariate",
    "model.laws.no_shows": "model.laws.marginals.no_shows",
    "model.laws.normal": "model.laws.gaussian.normal",
    "model.laws.poisson": "model.laws.marginals.poisson",
    "model.laws.quantile_table": "model.numerics.quantile_table",
    "model.laws.quantiles": "model.laws.marginals.quantiles",
    "model.laws.score_chain": "model.chains.score_chain",
}
_RENAMED = {"Stock": "InstanceTables"}
# These names must never be used again, or old pickles would reach new code.
_GONE = (
    "evaluation.contenders",
    "model.belief_grid",
    "solvers.approximate",
    "solvers.dynamic",
    "solvers.mip",
    "solvers.sequential.exact",
    "solvers.sequential.hindsight",
    "solvers.sequential.lookahead",
    "solvers.sequential.receding",
    "solvers.sequential.scenario_hindsight",
    "solvers.sequential.start_value",
)


class Discarded:
    """It keeps its attributes, and has no behaviour."""

    def __new__(cls, *fields: object) -> "Discarded":
        return super().__new__(cls)


class _OldModules:
    """It comes last among the finders, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        is_gone = any(f"{path}.".startswith(f"{gone}.") for gone in _GONE)
        if package == "skpgym" and (path in _MOVED or is_gone):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = _MOVED.get(module.__name__.removeprefix("skpgym."), "").split()

        def find(name: str) -> object:
            for home in homes:
                found = vars(importlib.import_module(f"skpgym.{home}"))
                if (new_name := _RENAMED.get(name, name)) in found:
                    return found[new_name]
            if homes or not name.lstrip("_")[0].isupper():
                raise AttributeError(
                    f"{module.__name__}.{name} has moved: see docs/architecture.md"
                )
            return Discarded

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_OldModules())
