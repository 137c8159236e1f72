import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import skpgym
from experiments import runner
from experiments.benchmark.claims import CLAIMS
from experiments.benchmark.rules import tuned
from experiments.pages import Tables, publish, stored
from skpgym.envs.tasks import TASKS, short_name

_FOLDER = runner.RESULTS / "benchmark"
_POLICIES = (
    *("random", "greedy", "static", "static-ic", "rh-ic", "rh", "learned", "lookahead", "optimal"),
)
_SEEDS = (0, 1, 2)
_LEARNERS = {"ppo": "PPO", "recurrent-ppo": "RecurrentPPO"}


def _point(label: str, agent: Any, task: str, quick: bool) -> dict[str, Any]:
    started = time.process_time()
    score = skpgym.benchmark(agent, task, episodes=4 if quick else None)
    seconds = (time.process_time() - started) / len(score.run_gaps)
    figures = {name: score.to_document()[name] for name in ("task", "gap", "gap_ci", "run_gaps")}
    return {"agent": label, "scoring seconds": seconds, **figures}


def _baselines(task: str, quick: bool) -> list[dict[str, Any]]:
    warnings.filterwarnings("ignore", "the agent that ships")
    agents: dict[str, Any] = {f"`{name}`": name for name in _POLICIES}
    agents["tuned threshold rule"] = tuned(task)
    points = []
    for label, agent in (agents | dict([CLAIMS[task]] if task in CLAIMS else [])).items():
        try:
            points.append(_point(label, agent, task, quick))
        except skpgym.NotApplicableError:
            continue
    return points


def baselines(quick: bool) -> Tables:
    parts = Parallel(-1)(delayed(_baselines)(task, quick) for task in TASKS)
    return {"baselines-points": [point for part in parts for point in part]}


def _trained(task: str, algorithm: str, seed: int, quick: bool) -> tuple[Path, float]:
    """The model is kept, and an interrupted run goes on."""
    name = f"{short_name(task)}-{algorithm}-{seed}{'-quick' * quick}"
    folder, started = Path(__file__).parents[1] / "runs" / "benchmark" / name, time.process_time()
    steps = 1 if quick else None
    skpgym.train(task, folder, algorithm=algorithm, seed=seed, steps=steps, resume=True)
    clock = folder / "seconds.txt"
    before = float(clock.read_text("utf-8")) if clock.exists() else 0.0
    clock.write_text(str(seconds := before + time.process_time() - started), "utf-8")
    return folder, seconds


def learners(quick: bool) -> Tables:
    import torch

    from skpgym.training import load_model

    torch.set_num_threads(1)  # The times are those of one core.
    cells = [("skpgym/Memory-v0", "recurrent-ppo"), *((task, "ppo") for task in TASKS)]
    runs = Parallel(-1)(delayed(_trained)(*cell, seed, quick) for cell in cells for seed in _SEEDS)
    points = []
    for i, (task, algorithm) in enumerate(cells):
        folders, seconds = zip(*runs[i * len(_SEEDS) : (i + 1) * len(_SEEDS)], strict=True)
        models = list(map(load_model, folders))
        budget = {"steps": int(models[0].num_timesteps), "seconds": float(np.mean(seconds))}
        points.append(_point(_LEARNERS[algorithm], models, task, quick) | budget)
    return {"learners-points": points}


def _cell(point: dict[str, Any] | None) -> str:
    if point is None:
        return ""
    return f"{100 * point['gap']:.2f} ± {100 * (point['gap_ci'][1] - point['gap']):.2f}"


def _tables(folder: Path) -> None:
    points = [
        point
        for part in ("baselines", "learners")
        if (folder / f"{part}.json").exists()
        for point in stored(folder / f"{part}.json")[f"{part}-points"]
    ]
    by_cell = {(point["agent"], point["task"]): point for point in points}
    claims = {label: task for task, (label, _) in CLAIMS.items()}
    rows = [
        {"agent": agent, **{short_name(task): _cell(by_cell.get((agent, task))) for task in TASKS}}
        for agent in dict.fromkeys(point["agent"] for point in points)
        if agent not in claims
    ]
    lacking = [
        {"task": short_name(task), "policy": label, "gap": _cell(by_cell.get((label, task)))}
        for label, task in claims.items()
    ]
    budgets = [
        {
            "agent": point["agent"],
            "task": short_name(point["task"]),
            "steps": point["steps"],
            "seconds to train": point["seconds"],
            "seconds to score": point["scoring seconds"],
            "gaps of the seeds": ", ".join(f"{100 * gap:.2f}" for gap in point["run_gaps"]),
        }
        for point in points
        if "steps" in point
    ]
    tables = {"reference": rows, "claims": lacking, "budgets": budgets}
    publish("benchmark.md", {name: table for name, table in tables.items() if table})


if __name__ == "__main__":
    runner.run({"baselines": baselines, "learners": learners}, _FOLDER, ["benchmark.md"], _tables)
