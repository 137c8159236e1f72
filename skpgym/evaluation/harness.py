"""`evaluate`: policies against each other, the optimum and a bound, on common weights."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from skpgym import _checks
from skpgym._progress import progress_bar
from skpgym.errors import InputError
from skpgym.evaluation.contenders import Contenders, assemble
from skpgym.evaluation.report import Report
from skpgym.evaluation.rollout import Results, Rollouts, batches
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.reveals import checked_reveal
from skpgym.policies import LookaheadPolicy, OptimalPolicy

if TYPE_CHECKING:
    from skpgym.solvers.approximate.relaxation import Relaxation

MAX_EPISODES = 20_000_000
_MOST_PENALISED_ITEMS = 1_000
_PENALTY_CELLS = 2**27  # Episodes times items times rooms: about ten seconds.


def evaluate(
    instance: Instance,
    policies: Contenders | None = None,
    *,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    reveal: str = "all",
    optimum: bool | OptimalPolicy = True,
    penalty: bool | LookaheadPolicy = True,
    jobs: int = 1,
    progress: bool = False,
) -> Report:
    """Run policies on the same random weights, and report how good each is.

    Args:
        policies: names, policy objects, models with `predict`, or functions from a `State` to 0 or
            1; in a list, or in a dictionary by label. By default static, rh, rh-ic and optimal,
            where they apply.
        episodes: the number of weight paths, at least two.
        seed: episode m has the weights of an environment's episode m after `reset(seed=seed)`.
        confidence: the level of every interval and certificate.
        reveal: which weights are revealed, and when, as for the environment.
        optimum: whether to solve the dynamic programme, where one applies, to measure gaps.
            Pass the optimal policy itself to save solving it again.
        penalty: whether to compute the penalised bound, where it applies. Pass a lookahead policy
            to take the penalty from its value function.
        jobs: the number of processes; -1 for one on each core. Results do not depend on it.
        progress: whether to show a bar on standard error.
    """
    checked_instance(instance)
    episodes = _checks.integer("episodes", episodes, low=2, high=MAX_EPISODES)
    seed = _checks.integer("seed", seed)
    confidence = _checks.fraction("confidence", confidence)
    jobs = -1 if jobs == -1 else _checks.integer("jobs", jobs, low=1, high=1024)
    built, optimal = assemble(instance, policies, optimum, checked_reveal(reveal))
    rollouts = Rollouts(
        instance, built, optimal, *_relaxation(instance, penalty, reveal), seed, reveal
    )
    with progress_bar("rolling out", len(built) * episodes * instance.n, progress) as advance:
        parts = list(_run(rollouts, episodes, jobs, advance))
    *by_episode, seconds = zip(*parts, strict=True)
    joined = (np.concatenate(arrays, axis=-1) for arrays in by_episode)
    results = Results._make([*joined, np.sum(seconds, axis=0)])
    purchases = {label: float(policy.purchase) for label, policy in built.items()}
    return Report(instance, purchases, results, optimal, seed, confidence)


def _relaxation(
    instance: Instance, penalty: bool | LookaheadPolicy, reveal: str
) -> tuple["Relaxation | None", int]:
    """The penalised problem, and on how many episodes it is affordable."""
    applies = isinstance(instance.weights, NormalLaw) or instance.weights.independent
    applies &= reveal != "before"  # A policy that sees a weight first can dodge its bad luck.
    given = isinstance(penalty, LookaheadPolicy)
    if given and not (applies and penalty.instance.n == instance.n):  # type: ignore[union-attr]
        raise InputError(
            "a penalty needs normal or independent weights that are not seen before their "
            "decisions, and the same number of items"
        )
    if not given and not (penalty and applies and instance.n <= _MOST_PENALISED_ITEMS):
        return None, 0
    from skpgym.solvers.approximate.relaxation import Relaxation
    from skpgym.solvers.approximate.values import ApproximateValues

    values = (
        penalty._values
        if isinstance(penalty, LookaheadPolicy)
        else ApproximateValues(instance, 1024)
    )
    episodes = max(_PENALTY_CELLS // (instance.n * (values.tables.shape[2] + 100)), 32)
    return Relaxation(instance, values), episodes


def _run(
    rollouts: Rollouts, episodes: int, jobs: int, advance: Callable[[int], None]
) -> Iterator[Results]:
    spans = batches(episodes, rollouts.instance.n)
    if jobs == 1:
        yield from (rollouts.run(span, advance) for span in spans)
        return
    from joblib import Parallel, delayed

    for part in Parallel(jobs, return_as="generator")(map(delayed(rollouts.run), spans)):
        advance(part.returns.size * rollouts.instance.n)
        yield part
