"""`evaluate`: policies against each other, the optimum and a bound, on common weights."""

import pickle
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from skpgym import _checks
from skpgym._progress import progress_bar
from skpgym.errors import InputError, blamed_on
from skpgym.evaluation.agents.players import Player, PolicyArguments, assemble
from skpgym.evaluation.judge import Judge
from skpgym.evaluation.playing.rollout import Entrant, Rollouts, batches, entered, part_of
from skpgym.evaluation.playing.scripts import Match
from skpgym.evaluation.playing.tallies import Batch, joined
from skpgym.evaluation.reports.report import Report
from skpgym.model.instance import Instance, checked_instance
from skpgym.policies import LookaheadPolicy, OptimalPolicy
from skpgym.policies.pickling import packed_with_tables

if TYPE_CHECKING:
    from skpgym.solvers.sequential.penalised_bound import PenalisedBound

MAX_EPISODES = 20_000_000
_MOST_PENALISED_ITEMS = 1_000
_PENALTY_CELLS = 2**27  # Episodes times items times rooms: about ten seconds.


def evaluate(
    instance: Instance,
    policies: PolicyArguments | None = None,
    *,
    episodes: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    reveal: str | None = None,
    purchase: float | None = None,
    optimum: bool | OptimalPolicy = True,
    penalty: bool | LookaheadPolicy = True,
    jobs: int = 1,
    progress: bool = False,
) -> Report:
    """Run policies on the same random weights, and report how good each is.

    Args:
        instance: the problem.
        policies: names, policy objects, agents, models with `predict`, or functions from a `State`
            to 0 or 1; in a list, or in a dictionary by label. By default static, rh, rh-ic and
            optimal, where they apply.
        episodes: the number of weight paths, at least two.
        seed: episode m has the weights of an environment's episode m after `reset(seed=seed)`.
        confidence: the level of every interval and certificate.
        reveal: which weights are revealed, and when, as for the environment. By default what the
            models trained with, or else "all".
        purchase: the capacity that every policy buys, in place of its own choice.
        optimum: whether to solve the dynamic programme, where one applies, to measure gaps.
            Pass the optimal policy itself to save solving it again.
        penalty: whether to compute the penalised bound, where it applies. Pass a lookahead policy
            to take the penalty from its value function.
        jobs: the number of processes; -1 for one on each core. Results do not depend on it.
            Functions and agents that may have a memory make their decisions in this process.
        progress: whether to show a bar on standard error.
    """
    checked_instance(instance)
    episodes = _checks.integer("episodes", episodes, low=2, high=MAX_EPISODES)
    seed = _checks.integer("seed", seed)
    confidence = _checks.fraction("confidence", confidence)
    jobs = -1 if jobs == -1 else _checks.integer("jobs", jobs, low=1, high=1024)
    with progress_bar("planning", None, progress):
        players, optimal, reveal = assemble(instance, policies, optimum, reveal, purchase)
        relaxation, penalised_episodes = penalised_problem(instance, penalty, reveal)
    rollouts = Rollouts(instance, optimal, relaxation, penalised_episodes, seed, reveal)
    with progress_bar("rolling out", len(players) * episodes * instance.n, progress) as advance:
        match = Match(instance, episodes, seed, reveal, None, advance)
        entrants = {}
        for label, player in players.items():
            with blamed_on(f"policy {label!r}"):
                entrants[label] = entered(player, match)
        batch = joined(list(_run(rollouts, entrants, episodes, jobs, advance)))
    return Judge(instance, optimal, confidence).report(players, batch, seed, reveal)


def penalised_problem(
    instance: Instance, penalty: bool | LookaheadPolicy, reveal: str
) -> tuple["PenalisedBound | None", int]:
    """The penalised problem, and on how many episodes it is affordable."""
    applies = instance.weights.structure in ("covariance", "independent", "factor")
    applies &= reveal != "before"  # A policy that sees a weight first can dodge its bad luck.
    given = isinstance(penalty, LookaheadPolicy)
    if given and not (applies and penalty.instance.n == instance.n):  # type: ignore[union-attr]
        raise InputError(
            "a penalty needs weights that are normal or independent or have a hidden factor, "
            "that are not seen before their decisions, and the same number of items"
        )
    if not given and not (penalty and applies and instance.n <= _MOST_PENALISED_ITEMS):
        return None, 0
    from skpgym.solvers.sequential.penalised_bound import PenalisedBound
    from skpgym.solvers.sequential.summarised.values import LookaheadValues

    values = (
        penalty.value_function
        if isinstance(penalty, LookaheadPolicy)
        else LookaheadValues(instance)
    )
    summaries = max(stage.kept for stage in values.summaries.stages)
    work = instance.n * (len(values.rooms) + 100) * max(summaries, 1)
    episodes = max(_PENALTY_CELLS // work, 32)
    return PenalisedBound(instance, values), episodes


def _run(
    rollouts: Rollouts,
    entrants: dict[str, Entrant],
    episodes: int,
    jobs: int,
    advance: Callable[[int], None],
) -> Iterator[Batch]:
    n = rollouts.instance.n
    tasks = (
        (span, {label: part_of(entrant, span) for label, entrant in entrants.items()})
        for span in batches(episodes, n)
    )
    if jobs == 1:
        yield from (rollouts.run(*task, advance) for task in tasks)
        return
    from joblib import Parallel, delayed

    policies = sum(isinstance(entrant, Player) for entrant in entrants.values())
    calls = (delayed(_run_packed)(packed_with_tables((rollouts, *task))) for task in tasks)
    for batch in Parallel(jobs, return_as="generator")(calls):
        advance(policies * len(batch.hindsight) * n)
        yield batch


def _run_packed(packed: bytes) -> Batch:
    rollouts, *task = pickle.loads(packed)
    return rollouts.run(*task)
