"""PPO and the general agent for docs/learning.md, and lookahead for docs/validation.md."""

import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np

import skpgym
from experiments import runner
from experiments.covariances import arma, factor_model
from experiments.pages import DOCS, Tables, stored
from experiments.runner import on_all_cores
from skpgym.model.estimates import Estimate, estimate, percent
from skpgym.model.families import FAMILIES
from skpgym.policies import RecedingHorizon

_SEEDED_FAMILIES = ("SC", "SS", "USW")
_NODE_LIMIT = 100


def ppo(quick: bool) -> Tables:
    tasks = [(family, 0) for family in FAMILIES] + list(itertools.product(_SEEDED_FAMILIES, (1, 2)))
    tasks = tasks[:2] if quick else tasks
    runs = dict(zip(tasks, on_all_cores(_train, [(*task, quick) for task in tasks]), strict=True))
    rows = []
    for (family, seed), (gap, rh, seconds) in runs.items():
        if seed == 0:
            others = [f"{runs[family, k][0].mean:.2%}" for k in (1, 2) if (family, k) in runs]
            figures = {"PPO": percent(gap), "seeds 1 and 2": ", ".join(others), "rh": f"{rh:.2%}"}
            rows.append({"family": family, **figures, "seconds": seconds})
    first = [run for (_, seed), run in runs.items() if seed == 0]
    ours, theirs = np.mean([(gap.mean, rh) for gap, rh, _ in first], axis=0)
    means = {"PPO": f"{ours:.2%}", "seeds 1 and 2": "", "rh": f"{theirs:.2%}"}
    return {
        "ppo": [*rows, {"family": "mean", **means, "seconds": np.mean([run[2] for run in first])}]
    }


def _train(family: str, seed: int, quick: bool) -> tuple[Estimate, float, float]:
    (instance,) = skpgym.testbed("correlated", family=family, n=25, cv=0.2, rho=0.75, h=5)
    started = time.perf_counter()
    model = skpgym.train(instance, seed=seed, steps=100_000 if quick else None)
    seconds = time.perf_counter() - started
    report = skpgym.evaluate(instance, {"ppo": model, "rh": "rh"}, episodes=2000, penalty=False)
    return Estimate(report["ppo"].gap, report["ppo"].gap_ci), report["rh"].gap, seconds


def learned(quick: bool) -> Tables:
    """The table is for gamma weights, and the profiles for correlated ones."""

    def gaps_on(bed: str, episodes: int, **filters: Any) -> list[dict[str, float]]:
        instances = skpgym.testbed(bed, n=25, **filters)[:: 13 if quick else 1]
        return on_all_cores(_gaps, [(one, episodes, seed) for seed, one in enumerate(instances)])

    gaps = gaps_on("gamma", 10, cv=0.2, h=[2, 5, 8])
    comparison = skpgym.Comparison({name: [row[name] for row in gaps] for name in gaps[0]})
    row = {"test bed": "gamma", "n": 25, "instances × episodes": f"{len(gaps)} × 10"}
    row |= {name: percent(comparison.mean(name)) for name in gaps[0]}
    return {"learned": [row], "learned-points": gaps_on("correlated", 60)}


def _gaps(instance: skpgym.Instance, episodes: int, seed: int) -> dict[str, float]:
    names = ["learned", "rh", "lookahead"]
    report = skpgym.evaluate(instance, names, episodes=episodes, seed=seed, penalty=False)
    return {name: round(result.gap, 6) for name, result in report.items()}


def lookahead(quick: bool) -> Tables:
    rows = []
    for kind, (n, episodes) in itertools.product(
        ("three factors", "ARMA(1, 1)", "AR(1)"), ((25, 300), (100, 64))
    ):
        if (kind, n) == ("three factors", 25):  # The certificates of experiments.laws have that.
            continue
        families = FAMILIES[:2] if quick else FAMILIES
        runs = on_all_cores(
            _against_rh, [(kind, family, n, episodes, seed) for seed, family in enumerate(families)]
        )
        gains, clear, papers, paired = zip(*runs, strict=True)
        rows.append(
            {
                "covariance": kind,
                "n": n,
                "episodes": episodes,
                "gain over rh": percent(estimate(np.mean(gains, axis=0), 0.95)),
                "clearly better / worse": f"{clear.count(1)} / {clear.count(-1)} of {len(runs)}",
                "paper's certificate": f"{np.mean(papers):.2%}",
                "paired": f"{np.mean(paired):.2%}",
                "mean ratio": float(np.mean(np.divide(paired, papers))),
            }
        )
    return {"lookahead": rows}


def _against_rh(kind: str, family: str, n: int, episodes: int, seed: int) -> tuple[Any, ...]:
    rng = np.random.default_rng([n, seed])
    ratio = rng.uniform(0.2, 0.8)
    rho = 0.75 * (kind == "AR(1)")
    instance = skpgym.generate(family, n, rho=rho, capacity_ratio=ratio, seed=rng)
    if not rho:
        instance = (factor_model if kind == "three factors" else arma)(instance, rng)
    policies = {"rh": RecedingHorizon(instance, node_limit=_NODE_LIMIT), "lookahead": "lookahead"}
    report = skpgym.evaluate(instance, policies, episodes=episodes, seed=seed, optimum=False)
    ours = report["lookahead"]
    theirs = report["rh"]
    (low, high) = report.difference("lookahead", "rh").ci
    widths = ours.certificate.absolute, ours.paired_certificate.absolute
    gains = (ours.returns - theirs.returns) / theirs.mean
    return gains, int(low > 0) - int(high < 0), *(width / ours.mean for width in widths)


def plot(results: Path) -> None:
    if (results / "learned.json").exists():
        points = stored(results / "learned.json")["learned-points"]
        gaps = {name: [point[name] for point in points] for name in points[0]}
        skpgym.Comparison(gaps).plot(DOCS / "images" / "profiles.png")
    (instance,) = skpgym.testbed("correlated", family="SC", n=25, cv=0.2, rho=0.75, h=5)
    skpgym.diagnose(instance, "rh").plot(DOCS / "images" / "diagnosis.png")


if __name__ == "__main__":
    parts = {"ppo": ppo, "learned": learned, "lookahead": lookahead}
    runner.run(parts, runner.RESULTS / "learning", ["learning.md", "validation.md"], plot)
