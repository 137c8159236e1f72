"""`evaluate`: policies against each other, the optimum and a bound, on common weights."""

from collections.abc import Callable, Iterator

import numpy as np

from skpgym import _checks
from skpgym._progress import progress_bar
from skpgym.evaluation.contenders import Contenders, assemble
from skpgym.evaluation.report import Report
from skpgym.evaluation.rollout import Batch, Rollouts, Run
from skpgym.model.instance import Instance, checked_instance

MAX_EPISODES = 20_000_000
_MOST_BATCH_CELLS = 2**20


def evaluate(
    instance: Instance,
    policies: Contenders | None = None,
    *,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    optimum: bool = True,
    jobs: int = 1,
    progress: bool = False,
) -> Report:
    """Run policies on the same random weights, and report how good each is.

    Args:
        policies: names, policy objects or functions from a `State` to 0 or 1; in a list, or in a
            dictionary by label. By default static, rh, rh-ic and optimal, where they apply.
        episodes: the number of weight paths, at least two.
        seed: episode m has the weights of an environment's episode m after `reset(seed=seed)`.
        confidence: the level of every interval and certificate.
        optimum: whether to solve the dynamic programme, where one applies, to measure gaps.
        jobs: the number of processes; -1 for one on each core. Results do not depend on it.
        progress: whether to show a bar on standard error.
    """
    checked_instance(instance)
    episodes = _checks.integer("episodes", episodes, low=2, high=MAX_EPISODES)
    seed = _checks.integer("seed", seed)
    confidence = _checks.fraction("confidence", confidence)
    jobs = -1 if jobs == -1 else _checks.integer("jobs", jobs, low=1, high=1024)
    rollouts = Rollouts(instance, *assemble(instance, policies, optimum), seed)
    labels = list(rollouts.policies)
    returns, regrets = np.empty((2, len(labels), episodes))
    seconds, hindsight = np.zeros(len(labels)), np.empty(episodes)
    with progress_bar("rolling out", len(labels) * episodes * instance.n, progress) as advance:
        for batch in _batches(rollouts, episodes, jobs, advance):
            span = slice(batch.episodes.start, batch.episodes.stop)
            hindsight[span] = batch.hindsight
            for row, run in enumerate(batch.runs.values()):
                returns[row, span], regrets[row, span] = run.returns, run.regrets
                seconds[row] += run.seconds
    runs = {label: Run(returns[i], regrets[i], float(seconds[i])) for i, label in enumerate(labels)}
    return Report(instance, runs, hindsight, rollouts.optimal, seed, confidence)


def _batches(
    rollouts: Rollouts, episodes: int, jobs: int, advance: Callable[[int], None]
) -> Iterator[Batch]:
    n = rollouts.instance.n
    # The size does not depend on `jobs`, so neither does any rounding.
    size = max(min(max(-(-episodes // 8), 64), 4096, _MOST_BATCH_CELLS // n), 1)
    spans = [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]
    if jobs == 1:
        yield from (rollouts.run(span, advance) for span in spans)
        return
    from joblib import Parallel, delayed

    for batch in Parallel(jobs, return_as="generator")(map(delayed(rollouts.run), spans)):
        advance(len(batch.runs) * len(batch.episodes) * n)
        yield batch
