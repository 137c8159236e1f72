"""How often the harness's intervals hold the truth. It fills the tables of docs/validation.md."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import pandas
from joblib import Parallel, delayed
from scipy import stats

import skpgym
from experiments.pages import Tables
from experiments.runner import RESULTS, on_all_cores, run
from skpgym.envs.tasks import task_named
from skpgym.evaluation.agents.players import Lineup, assemble
from skpgym.evaluation.judge import Judge
from skpgym.evaluation.playing.rollout import Rollouts
from skpgym.model.estimates import estimate
from skpgym.model.families import FAMILIES
from skpgym.policies import OptimalPolicy, Policy
from skpgym.problems.registry import problem_of

BEDS = ("normal", "correlated", "correlated-small", "gamma", "lognormal")
FIGURES = ("ci", "value", "gap_ci", "certificate", "paired certificate")
# The episodes of a run, the number of runs, and how many of those have the penalised bound.
_DESIGNS = ((100, 150, 30), (1000, 60, 5))
_TRUTH_EPISODES = 30_000
_SLIP_RUNS = 100
_SLIPPING = "optimal, with 1% of slips"
_SEED = 2027


class FixedRule(Policy):
    """The static solution, in a form that the harness cannot know to be static."""

    def __init__(self, instance: skpgym.Instance) -> None:
        super().__init__(instance)
        self.selection = skpgym.solve(instance, time_limit=None, node_limit=2000).selection

    def accepts(self, batch: skpgym.State) -> np.ndarray:
        return self.selection[batch.item]


class Fits(Policy):
    """Accepts what is forecast to fit."""

    def accepts(self, batch: skpgym.State) -> np.ndarray:
        return batch.next_forecast <= batch.remaining_capacity


class Contest(NamedTuple):
    """Policies on an instance, with their true values."""

    instance: skpgym.Instance
    lineup: Lineup
    truths: dict[str, float]


def test_beds(seed: int) -> Iterator[tuple[str, skpgym.Instance]]:
    """Three instances of each family, at random from the test beds in turn."""
    rng = np.random.default_rng(seed)
    for bed, family in zip(itertools.cycle(BEDS), [*FAMILIES] * 3):
        instances = skpgym.testbed(bed, family=family, n=25)
        yield "test beds", instances[rng.integers(len(instances))]


def hard_cases(seed: int) -> Iterator[tuple[str, skpgym.Instance]]:
    rng = np.random.default_rng(seed)
    yield (
        "high cost",
        skpgym.generate("USW", 8, cv=0.1, seed=1, capacity_ratio=0.58, shortage_cost=1000),
    )
    for family, n, rho, cost in (("SC", 25, 0, 2000), ("U", 12, 0.75, 500), ("SS", 6, 0, 100)):
        yield "high cost", skpgym.generate(family, n, rho=rho, shortage_cost=cost, seed=rng)
    skewed = (("SC", 15, 10, 0.5), ("U", 10, 3, 0.5), ("U", 25, 10, 0.5), ("USW", 8, 100, 3))
    for family, n, cost, ratio in skewed:
        options = {"cv": 2, "distribution": "lognormal", "shortage_cost": cost}
        options["capacity_ratio"] = ratio
        yield "lognormal, cv 2", skpgym.generate(family, n, seed=rng, **options)
    for family, n, cost in (("SC", 12, 10), ("U", 20, 2000), ("USW", 8, 100), ("SS", 10, 3)):
        base = skpgym.generate(family, n, shortage_cost=cost, capacity_ratio=0.45, seed=rng)
        sizes = base.weights.mean.round()
        chances = rng.uniform(0.7, 0.95, n)
        laws = (
            stats.rv_discrete(values=([0, s], [1 - p, p]))
            for s, p in zip(sizes, chances, strict=True)
        )
        yield "no-shows", base.replace(weights=skpgym.Independent(laws))


def contest_on(instance: skpgym.Instance, seed: int) -> Contest:
    fixed = FixedRule(instance)
    policies = {
        "static": skpgym.policies.StaticPolicy(instance, time_limit=None, node_limit=2000),
        "fixed rule": fixed,
        "fits": Fits(instance),
        "learned": "learned",
        "optimal": "optimal",
    }
    lineup = assemble(problem_of(instance), policies, True, "all", None)
    optimal = lineup.optimal
    value = instance.expected_profit(fixed.selection)
    truths = {"static": value, "fixed rule": value, "optimal": optimal.value}
    others = {label: lineup.players[label].actor for label in ("fits", "learned")}
    options = {"episodes": _TRUTH_EPISODES, "optimum": optimal, "penalty": False}
    long_run = skpgym.evaluate(instance, others, seed=seed + 1, **options)
    truths |= {label: result.value.mean for label, result in long_run.items()}
    return Contest(instance, lineup, truths)


def verdicts(
    contest: Contest, episodes: int, runs: int, paired: int, seed: int
) -> pandas.DataFrame:
    """For each policy: the share of runs in which each figure holds, and the median widths.

    The runs share no episode. Only the first `paired` of them get the penalised bound.
    """
    problem = problem_of(contest.instance)
    (players, optimal, reveal) = contest.lineup
    if relaxation := problem.relaxation(paired > 0, reveal):
        relaxation.episodes = paired * episodes
    rollouts = Rollouts(problem, optimal, relaxation, seed, reveal)
    judge, rows = Judge(problem, optimal, 0.95), []
    optimum = optimal.value
    slack = 1e-9 * abs(optimal.value)
    for first in range(0, runs * episodes, episodes):
        batch = rollouts.run(range(first, first + episodes), players)
        for label, result in judge.report(players, batch, seed, reveal).items():
            truth = contest.truths[label]
            student = estimate(result.returns, 0.95).ci
            low, high = truth - slack, truth + slack
            gaps = [optimum - gap * abs(optimum) for gap in result.gap_ci or ()]
            certificate = result.certificate
            tighter = result.paired_certificate
            rows.append(
                {
                    "policy": label,
                    "Student's": student.low <= high and low <= student.high,
                    "ci": result.ci.low <= high and low <= result.ci.high,
                    "value": result.value.ci.low <= high and low <= result.value.ci.high,
                    "gap_ci": gaps[1] <= high and low <= gaps[0] if gaps else None,
                    "certificate": certificate.lower <= high and optimum <= certificate.upper,
                    "paired certificate": tighter and optimum - truth <= tighter.absolute,
                    "widening": np.ptp(result.ci) / (np.ptp(student) or np.nan),
                    "narrowing": np.ptp(result.value.ci) / (np.ptp(result.ci) or np.nan),
                }
            )
    groups = pandas.DataFrame(rows).set_index("policy").astype(float).groupby("policy", sort=False)
    return groups.mean().assign(**groups[["widening", "narrowing"]].median())


def _measured(group: str, number: int, instance: skpgym.Instance, quick: bool) -> pandas.DataFrame:
    seed = _SEED + 10 * number
    contest, frames = contest_on(instance, seed), []
    for k, (episodes, runs, paired) in enumerate(_DESIGNS, 2):
        found = verdicts(contest, episodes, 8 if quick else runs, paired, seed + k)
        frames.append(found.assign(episodes=episodes, instances=group, number=number))
    return pandas.concat(frames).reset_index()


def coverage(quick: bool) -> Tables:
    cases = [*test_beds(_SEED), *hard_cases(_SEED)][:: 20 if quick else 1]
    frames = Parallel(-1, verbose=5)(
        delayed(_measured)(group, k, instance, quick) for k, (group, instance) in enumerate(cases)
    )
    found = pandas.concat(frames)
    shares = [
        {
            "instances": f"{group} ({rows['number'].nunique()})",
            "episodes": int(episodes),
            **{
                name: f"{rows[name].mean():.1%} / {rows[name].min():.1%}"
                for name in ("Student's", *FIGURES)
            },
        }
        for (group, episodes), rows in found.groupby(["instances", "episodes"], sort=False)
    ]
    widths = [
        {
            "policy": policy,
            "episodes": int(episodes),
            "`ci` covers": f"{rows['ci'].mean():.1%}",
            "`ci` over Student's": f"{rows['widening'].median():.2f}",
            "`value` over `ci`": f"{rows['narrowing'].median():.2f}",
        }
        for (policy, episodes), rows in found.query("instances == 'test beds'").groupby(
            ["policy", "episodes"], sort=False
        )
    ]
    points = found.round(3).astype(object).where(found.notna(), None).to_dict("records")
    return {"coverage": shares, "widths": widths, "coverage-cases": points}


class Slipping(Policy):
    """Another policy, each of whose decisions is flipped with some chance."""

    def __init__(
        self,
        instance: skpgym.Instance,
        base: Callable[..., Policy],
        chance: float,
        seed: int | np.random.Generator = 0,
    ) -> None:
        super().__init__(instance)
        self._base, self._chance, self._rng = base(instance), chance, np.random.default_rng(seed)

    def accepts(self, batch: skpgym.State) -> np.ndarray:
        return self._base.accepts(batch) ^ (self._rng.random(len(batch.item)) < self._chance)


def slipping_gap(optimal: OptimalPolicy, base: Policy, chance: float, episodes: int) -> float:
    """In each state the slip is averaged out, so that rare ones count without being drawn."""
    instance, rng = optimal.instance, np.random.default_rng(_SEED)
    envs = gymnasium.make_vec("skpgym/DSKP-v0", episodes, instance=instance, reveal=optimal.reveal)
    envs.reset(seed=_SEED)
    regret = 0.0
    for _ in range(instance.n):
        advantages, meant = optimal.advantage(envs.state), base.accepts(envs.state)
        accepting = np.where(meant, 1 - chance, chance)
        regret += np.mean(advantages.clip(0) - accepting * advantages)
        envs.step(rng.random(episodes) < accepting)
    return regret / abs(optimal.value)


def slip_verdicts(
    instance: skpgym.Instance, base: str, chance: float, episodes: int, runs: int
) -> dict[str, float]:
    """The shares of runs in which `gap_ci` and `value` hold."""
    optimal = OptimalPolicy(instance)
    plain = optimal if base == "optimal" else Fits(instance)
    gap = slipping_gap(optimal, plain, chance, 4 * _TRUTH_EPISODES)
    value, held = optimal.value - gap * abs(optimal.value), []
    players = {"it": Slipping(instance, lambda _: plain, chance)}
    problem = problem_of(instance)
    lineup = assemble(problem, players, optimal, "all", None)
    rollouts = Rollouts(problem, optimal, None, _SEED + 1, "all")
    judge = Judge(problem, optimal, 0.95)
    for first in range(0, runs * episodes, episodes):
        batch = rollouts.run(range(first, first + episodes), lineup.players)
        result = judge.report(lineup.players, batch, _SEED + 1, "all")["it"]
        pairs = (result.gap_ci, gap), (result.value.ci, value)
        held.append([low <= truth <= high for (low, high), truth in pairs])
    return dict(zip(("gap_ci", "value"), np.mean(held, axis=0).tolist(), strict=True))


def benchmark_verdict(task: str, chance: float, episodes: int, runs: int) -> float:
    """The share of runs in which the score of the optimal policy with slips holds."""
    found = task_named(task)
    optima = {one: OptimalPolicy(one, reveal=found.reveal) for one in found.instances("test")}
    count = 4 * _TRUTH_EPISODES // found.held_out
    gap = np.mean([slipping_gap(one, one, chance, count) for one in optima.values()])
    held = []
    for seed in range(runs):
        maker = partial(Slipping, base=optima.get, chance=chance, seed=np.random.default_rng(seed))
        each = max(episodes // found.held_out, 2)
        low, high = skpgym.benchmark(maker, task, episodes=each, seed=seed).gap_ci
        held.append(low <= gap <= high)
    return float(np.mean(held))


def _slip_cell(subject: str | float, chance: float, episodes: int, runs: int) -> dict[str, object]:
    cell = {"slip chance": chance, "episodes": episodes, "of": subject}
    if isinstance(subject, str):
        return cell | {"benchmark": benchmark_verdict(subject, chance, episodes, runs)}
    family = "U" if subject in (3, 100) else "SC"
    instance = skpgym.generate(family, 12, cv=0.2, shortage_cost=subject, seed=_SEED)
    found = [slip_verdicts(instance, base, chance, episodes, runs) for base in ("optimal", "fits")]
    return cell | {name: min(one[name] for one in found) for name in ("gap_ci", "value")}


def slips(quick: bool) -> Tables:
    subjects = (3, 10, 100, 1000, "Basic", "RareRisk")
    cells = itertools.product(subjects, (1e-4, 1e-3, 1e-2, 0.1), (100, 1000))
    points = on_all_cores(_slip_cell, [(*cell, 5 if quick else _SLIP_RUNS) for cell in cells])
    lowest = pandas.DataFrame(points).drop(columns="of").groupby(["slip chance", "episodes"]).min()
    rows = [
        {"slip chance": f"{chance:g}", "episodes": episodes, **row.map("{:.0%}".format)}
        for (chance, episodes), row in lowest.iterrows()
    ]
    return {"slips": rows, "slips-cases": points}


def _few_cell(task: str, runs: int) -> dict[str, object]:
    found, row = task_named(task), {"task": task}
    agents: dict[str, Any] = {"`greedy`": "greedy", "`random`": "random"}
    if found.max_items and not found.chooses_all:
        optima = {one: OptimalPolicy(one, reveal=found.reveal) for one in found.instances("test")}
        rng = np.random.default_rng(_SEED)
        agents[_SLIPPING] = partial(Slipping, base=optima.get, chance=0.01, seed=rng)
    for label, agent in agents.items():
        gap = skpgym.benchmark(agent, task, episodes=_TRUTH_EPISODES // found.held_out).gap
        scores = (skpgym.benchmark(agent, task, total_episodes=36, seed=k + 1) for k in range(runs))
        low, high = np.array([score.gap_ci for score in scores]).T
        row[label] = (
            f"{np.mean((low <= gap) & (gap <= high)):.0%}, {100 * np.median(high - low):.0f}"
        )
    return row | {_SLIPPING: row.get(_SLIPPING, "")}


def few(quick: bool) -> Tables:
    tasks = ("Basic", "Memory", "RareRisk", "OneShot", "Rooms", "Order")
    return {"few": on_all_cores(_few_cell, [(task, 3 if quick else _SLIP_RUNS) for task in tasks])}


if __name__ == "__main__":
    run({"coverage": coverage, "slips": slips, "few": few}, RESULTS / "coverage", ["validation.md"])
