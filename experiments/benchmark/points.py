"""One agent's gap on one form of a task. It is kept, so that an interrupted measurement goes on."""

import json
import re
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import skpgym
from experiments.benchmark.claims import CLAIMS
from experiments.benchmark.learners import LEARNERS, Form
from experiments.benchmark.rules import tuned
from skpgym._files import atomic_write
from skpgym.envs.tasks import task_named
from skpgym.model.estimates import half_widths

KEPT = Path(__file__).parents[1] / "runs" / "benchmark"
RULE, INFORMED_RULE = "tuned threshold rule", "the tuned rule, given the forecasts"
Point = dict[str, Any]


class Run(NamedTuple):
    form: Form
    agent: str  # A learner, a policy's name in backticks, or one of the other labels.
    seconds: float = 0.0  # Of training.
    seed: int = 0


def measured(run: Run, quick: bool) -> Point | None:
    """None if the agent cannot play that task."""
    task = task_named(*run.form)
    words = (task.name, *map(task.fingerprint, ("train", "test")), *run[1:], *["quick"] * quick)
    path = KEPT / (re.sub(r"\W+", "-", " ".join(map(str, words))) + ".json")
    if not path.exists():
        point = _measured(run, quick)
        KEPT.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(json.dumps(point).encode())
    # A task at difficulty 1 is its hard form, so one kept result serves under both names.
    kept = json.loads(path.read_bytes())
    return kept and {"agent": run.agent, **run.form._asdict(), **kept}


def _measured(run: Run, quick: bool) -> Point | None:
    warnings.filterwarnings("ignore", "the agent that ships")
    (task, difficulty), budget = run.form, {}
    agent: Any = run.agent.strip("`")
    if run.seconds:
        agent, steps = LEARNERS[run.agent](run.form, run.seed, 1 if quick else run.seconds)
        budget = {"steps": int(steps), "seconds": run.seconds}
    elif run.agent in (RULE, INFORMED_RULE):
        agent = tuned(task, difficulty, forecasts=run.agent == INFORMED_RULE)
    elif agent == run.agent:
        agent = CLAIMS[task][1]
    started = time.process_time()
    try:
        score = skpgym.benchmark(agent, task, difficulty=difficulty, episodes=4 if quick else None)
    except skpgym.NotApplicableError:
        return None
    figures = {"gap": score.gap, "gap_ci": list(score.gap_ci), "run_gaps": [score.gap]}
    figures["scoring seconds"] = time.process_time() - started
    return figures | budget


def over_seeds(points: list[Point]) -> Point:
    """The interval has Student's margin over the seeds, and the episodes' noise."""
    gaps = np.array([one["gap"] for one in points])
    if len(gaps) == 1:
        return points[0]
    within = np.mean([one["gap_ci"][1] - one["gap"] for one in points])
    margin = float(np.hypot(within, half_widths(gaps.std(ddof=1), len(gaps), 0.95)))
    return points[0] | {
        "gap": gaps.mean(),
        "gap_ci": [max(gaps.mean() - margin, 0), gaps.mean() + margin],
        "run_gaps": gaps.tolist(),
        "steps": round(np.mean([one["steps"] for one in points])),
        "scoring seconds": max(one["scoring seconds"] for one in points),
    }
