import itertools
from collections.abc import Iterable

from experiments import runner
from experiments.benchmark.claims import CLAIMS
from experiments.benchmark.learners import ALTERNATING, Form, learners_for
from experiments.benchmark.points import INFORMED_RULE, RULE, Run, measured, over_seeds
from experiments.benchmark.tables import publish_all
from experiments.pages import Rows, Tables
from skpgym.envs.tasks import HARD_FORMS, TASKS, task_named

_EASY = [name for name in TASKS if name not in HARD_FORMS.values()]
_SHARED = ("random", "greedy", "static", "rh", "optimal")
_ONE_KNAPSACK = ("static-ic", "rh-ic", "learned", "lookahead")
_WIDER = {"skpgym/Order-v0": ("value-for-weight",)}
_SEEDS = (0, 1, 2)
_SECONDS, _HARD_SECONDS, _SWEEP_SECONDS = 90.0, 600.0, 60.0


def _points(runs: Iterable[Run], quick: bool) -> Rows:
    found = runner.on_all_cores(measured, [(run, quick) for run in runs])
    cells = itertools.groupby(
        filter(None, found), lambda a: (a["agent"], a["task"], a["difficulty"])
    )
    return [over_seeds(list(points)) for _, points in cells]


def _fields_rules(task: str) -> tuple[str, ...]:
    found = task_named(task)
    return _WIDER.get(found.family, ("best-fit", "bid-price") * found.is_wider)


def _trained(tasks: Iterable[str], seconds: float) -> list[Run]:
    cells = ((Form(task), learner) for task in tasks for learner in learners_for(task))
    return [Run(*cell, seconds, seed) for cell in cells for seed in _SEEDS]


def baselines(quick: bool) -> Tables:
    runs = []
    for task in _EASY:
        names = (*_SHARED, *(_fields_rules(task) or _ONE_KNAPSACK))
        labels = [*(f"`{name}`" for name in names), RULE, *CLAIMS.get(task, ())[:1]]
        runs += [Run(Form(task), label) for label in labels]
    return {"baselines-points": _points(runs, quick)}


def learners(quick: bool) -> Tables:
    forgetful = [Run(Form("skpgym/Memory-v0"), "PPO", _SECONDS, seed) for seed in _SEEDS]
    return {"learners-points": _points(_trained(_EASY, _SECONDS) + forgetful, quick)}


def hard(quick: bool) -> Tables:
    memory = Form("skpgym/MemoryHard-v0")
    runs = [Run(memory, INFORMED_RULE), *(Run(memory, ALTERNATING, _SECONDS, s) for s in _SEEDS)]
    for task in HARD_FORMS.values():
        names = ("greedy", "static", *_fields_rules(task))
        runs += [Run(Form(task), label) for label in (*(f"`{name}`" for name in names), RULE)]
    return {"hard-points": _points(runs + _trained(HARD_FORMS.values(), _HARD_SECONDS), quick)}


def sweep(quick: bool) -> Tables:
    runs = [
        Run(Form(task, difficulty), *agent)
        for task in HARD_FORMS
        for difficulty in (0, 1 / 3, 2 / 3, 1)
        for agent in (("`greedy`",), (learners_for(task)[0], _SWEEP_SECONDS))
    ]
    return {"sweep-points": _points(runs, quick)}


if __name__ == "__main__":
    parts = {"baselines": baselines, "learners": learners, "hard": hard, "sweep": sweep}
    runner.run(parts, runner.RESULTS / "benchmark", ["benchmark.md"], publish_all)
