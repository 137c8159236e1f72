"""`benchmark`: an agent's gap to the optimum on a task's held-out instances."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._progress import progress_bar
from skpgym._types import Floats
from skpgym.envs.tasks import Task, task_named
from skpgym.errors import InputError, blamed_on
from skpgym.evaluation.one_shot import OneShotTrials
from skpgym.evaluation.reports.score import Score
from skpgym.evaluation.statistics.intervals import Unseen, cautious_estimate
from skpgym.evaluation.statistics.stakes import Stakes
from skpgym.evaluation.trials import Trials
from skpgym.model.estimates import Estimate, Interval, half_widths

_FIRST_EPISODES = 4096  # Over all instances.
_MOST_EPISODES = 2**17
_ABSOLUTE_MARGIN, _RELATIVE_MARGIN = 0.001, 0.1


def benchmark(
    agent: Any,
    task: str,
    *,
    split: str = "test",
    difficulty: float | None = None,
    episodes: int | None = None,
    total_episodes: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
    progress: bool = False,
) -> Score:
    """Score an agent on one of the named tasks, against the exact optimum of each instance.

    Args:
        agent: an `Agent`, a model with `predict`, a function of the observation, a policy's name
            or a subclass of `Policy`. A list holds the runs of one method, one for each training
            seed. An agent is shown the task's observation, unless it names or tells another.
        task: its id, such as "skpgym/Memory-v0", or just "Memory".
        split: "test", or "validation" for choosing settings.
        difficulty: for a task that has a hard form, from 0 (the task) to 1 (that form).
        episodes: for each instance. By default they are doubled until the interval is within
            0.1 points, or a tenth of the gap; but not for an agent that answers in text.
        total_episodes: in place of that, the number in all, on instances that are drawn at random.
            A few dozen suit an agent whose calls cost money. The interval is then wide.
        seed: of the weights. Leave it as it is for a figure that others will compare with.
        confidence: the level of the intervals.
        progress: whether to show a bar on standard error.

    >>> benchmark("optimal", "Basic").gap
    0.0
    """
    found = task_named(task, difficulty)
    split = _checks.choice("split", split, ("validation", "test"))
    if episodes is not None:
        _checks.integer("episodes", episodes, low=2, high=2**24 // found.held_out)
    seed, counts = _checks.integer("seed", seed), None
    if total_episodes is not None:
        if episodes is not None:
            raise InputError("give episodes, which is for each instance, or total_episodes")
        total = _checks.integer("total_episodes", total_episodes, low=10, high=2**24)
        turns = np.random.default_rng(seed).permutation(found.held_out)
        counts = (total // found.held_out + (turns < total % found.held_out)).tolist()
    confidence = _checks.fraction("confidence", confidence)
    runs = list(agent) if isinstance(agent, list | tuple) else [agent]
    _checks.integer("the number of runs", len(runs), low=1)
    with progress_bar(f"solving {found.name}", None, progress):
        optima = _optima_of(found, split)
    errors = np.array([one.error / one.value for one in optima])
    shares, played = [], []
    with progress_bar(f"scoring on {found.name}", len(runs) * found.held_out, progress) as advance:
        for run in runs:
            with blamed_on(found.name):
                trials = _kind_of(found)(run, found, optima)
                if counts is None:
                    shares.append(_measured(trials, found, episodes, seed, confidence, advance))
                else:
                    trials.is_wary = True
                    shares.append(trials.regret_shares(counts, seed, advance))
            played.append(trials)

    def gap_on(some: slice) -> Estimate:
        pairs = zip(shares, played, strict=True)
        gaps = [
            _estimate(run[some], own.stakes[some], confidence, not counts) for run, own in pairs
        ]
        return _over_runs(gaps, confidence, errors[some].mean())

    whole = gap_on(slice(None))
    by_instance = [gap_on(slice(i, i + 1)) for i in range(len(optima))]
    unparsed = [one.unparsed for one in played if one.unparsed is not None]
    return Score(
        task=found.name,
        split=split,
        fingerprint=found.fingerprint(split),
        observation=", ".join(dict.fromkeys(one.observation for one in played)),
        gap=whole.mean,
        gap_ci=whole.ci,
        gaps=np.array([one.mean for one in by_instance]),
        gap_cis=np.array([one.ci for one in by_instance]),
        run_gaps=np.array([np.concatenate(run).mean() for run in shares]),
        optima=np.array([one.value for one in optima]),
        episodes=sum(len(own) for run in shares for own in run),
        seed=seed,
        confidence=confidence,
        difficulty=found.difficulty,
        unparsed=sum(unparsed) if unparsed else None,
    )


def _kind_of(task: Task) -> type[Trials]:
    return OneShotTrials if task.chooses_all else Trials


@lru_cache(maxsize=2)
def _optima_of(task: Task, split: str) -> list[Any]:
    return [_kind_of(task).optimum_of(one, task) for one in task.instances(split)]


def _measured(
    trials: Trials,
    task: Task,
    episodes: int | None,
    seed: int,
    confidence: float,
    advance: Callable[[int], None],
) -> list[Floats]:
    """For each instance, each episode's regret as a share of the optimum."""
    count = episodes or _FIRST_EPISODES // task.held_out
    shares = np.array(trials.regret_shares([count] * task.held_out, seed, advance))
    while episodes is None and shares.size < _MOST_EPISODES and trials.unparsed is None:
        gap = _estimate(list(shares), trials.stakes, confidence)
        if gap.ci.high - gap.mean <= 0.9 * max(_ABSOLUTE_MARGIN, _RELATIVE_MARGIN * gap.mean):
            break
        more = trials.regret_shares([shares.shape[1]] * task.held_out, seed, lambda _: None)
        shares = np.hstack([shares, more])
    return list(shares)


def _estimate(
    by_instance: list[Floats], stakes: Sequence[Stakes], confidence: float, is_even: bool = True
) -> Estimate:
    """With as many episodes on each instance, only the spread within each one counts."""
    shares = np.array(by_instance if is_even else [np.concatenate(by_instance)])
    if (count := shares.shape[1]) < 2:
        return Estimate(shares.item() if count else np.nan, Interval(np.nan, np.nan))
    noise = (shares - shares.mean(axis=1, keepdims=True)).ravel() * np.sqrt(count / (count - 1))
    slip = Unseen(sum(stakes[1:], stakes[0]).unseen_slip())
    low, high = cautious_estimate(noise, confidence, Unseen(), slip).ci
    mean = float(shares.mean())
    return Estimate(mean, Interval(mean + low, mean + high))


def _over_runs(runs: Sequence[Estimate], confidence: float, error: float) -> Estimate:
    """Runs meet the same weights, so the noise of those adds to the spread between runs."""
    gaps = np.array([run.mean for run in runs])
    between = half_widths(gaps.std(ddof=1), len(runs), confidence) if len(runs) > 1 else 0.0
    within = np.abs(np.array([run.ci for run in runs]) - gaps[:, None]).mean(axis=0)
    below, above = (np.hypot(within, between) + error).tolist()
    mean = float(gaps.mean())
    return Estimate(mean, Interval(max(mean - below, 0.0), mean + above))
