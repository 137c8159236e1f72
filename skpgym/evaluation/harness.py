"""`evaluate`: policies against each other, the optimum and a bound, on common weights."""

import pickle
from collections.abc import Callable, Iterator

from skpgym import _checks
from skpgym._progress import progress_bar
from skpgym.errors import blamed_on
from skpgym.evaluation.agents.players import Player, PolicyArguments, assemble
from skpgym.evaluation.judge import Judge
from skpgym.evaluation.playing.rollout import Entrant, Rollouts, batches, entered, part_of
from skpgym.evaluation.playing.scripts import Match
from skpgym.evaluation.playing.tallies import Batch, joined
from skpgym.evaluation.reports.report import Report
from skpgym.model.instance import Instance
from skpgym.policies import LookaheadPolicy, OptimalPolicy
from skpgym.policies.pickling import packed_with_tables
from skpgym.problems.registry import problem_of

MAX_EPISODES = 20_000_000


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
    problem = problem_of(instance)
    episodes = _checks.integer("episodes", episodes, low=2, high=MAX_EPISODES)
    seed = _checks.integer("seed", seed)
    confidence = _checks.fraction("confidence", confidence)
    jobs = -1 if jobs == -1 else _checks.integer("jobs", jobs, low=1, high=1024)
    with progress_bar("planning", None, progress):
        players, optimal, reveal = assemble(problem, policies, optimum, reveal, purchase)
        relaxation = problem.relaxation(penalty, reveal)
    rollouts = Rollouts(problem, optimal, relaxation, seed, reveal)
    decisions = len(players) * episodes * len(problem.steps)
    with progress_bar("rolling out", decisions, progress) as advance:
        match = Match(problem, episodes, seed, reveal, None, advance)
        entrants = {}
        for label, player in players.items():
            with blamed_on(f"policy {label!r}"):
                entrants[label] = entered(player, match)
        batch = joined(list(_run(rollouts, entrants, episodes, jobs, advance)))
    return Judge(problem, optimal, confidence).report(players, batch, seed, reveal)


def _run(
    rollouts: Rollouts,
    entrants: dict[str, Entrant],
    episodes: int,
    jobs: int,
    advance: Callable[[int], None],
) -> Iterator[Batch]:
    n = len(rollouts.problem.steps)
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
