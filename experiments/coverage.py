"""How often the harness's intervals hold the truth. It fills the tables of docs/evaluation.md."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas
from joblib import Parallel, delayed
from scipy import stats

import skpgym
from experiments.pages import Tables
from experiments.runner import RESULTS, run
from skpgym.evaluation.harness import penalised_problem
from skpgym.evaluation.players import Lineup, assemble
from skpgym.evaluation.rollout import Rollouts
from skpgym.evaluation.scoring import Judge
from skpgym.model.estimates import estimate
from skpgym.model.families import FAMILIES
from skpgym.policies import Policy

BEDS = ("normal", "correlated", "correlated-small", "gamma", "lognormal")
FIGURES = ("ci", "value", "gap_ci", "certificate", "paired certificate")
# The episodes of a run, the number of runs, and how many of those have the penalised bound.
_DESIGNS = ((100, 150, 30), (1000, 60, 5))
_TRUTH_EPISODES = 30_000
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
    lineup = assemble(instance, policies, True, "all", None)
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
    instance = contest.instance
    (players, optimal, reveal) = contest.lineup
    relaxation, _ = penalised_problem(instance, paired > 0, reveal)
    rollouts = Rollouts(instance, optimal, relaxation, paired * episodes, seed, reveal)
    judge, rows = Judge(instance, optimal, 0.95), []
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
    return {"coverage": shares, "widths": widths, "coverage-points": points}


if __name__ == "__main__":
    run({"coverage": coverage}, RESULTS / "coverage", "evaluation.md")
