"""Turning what the user passes as policies into players, and settling how they all play."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol

import gymnasium

from skpgym import _checks
from skpgym.envs.state import State
from skpgym.errors import InputError, NotApplicableError, blamed_on
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import (
    as_batch_policy,
    completed,
    warn_of_unknown_origin,
    warn_of_untold_settings,
)
from skpgym.evaluation.agents.sampling import may_sample
from skpgym.model.reveals import checked_reveal
from skpgym.policies import ModelPolicy
from skpgym.policies.base import BatchPolicy, plays_as
from skpgym.policies.oracle import Oracle
from skpgym.policies.provenance import frozen_normalizer, is_feed_forward, is_sb3
from skpgym.problems.interface import Problem


class Model(Protocol):
    def predict(self, observations: Any, /) -> Any: ...


PolicyArgument = str | BatchPolicy | Agent | Model | Callable[[State], Any]
PolicyArguments = PolicyArgument | Iterable[PolicyArgument] | Mapping[str, PolicyArgument]


class Player(NamedTuple):
    # A policy plays episodes side by side. The others may have a memory, so they play in order.
    actor: BatchPolicy | Agent | Callable[[State], Any]
    purchase: float | None  # None leaves it to the environment.
    reveal: str | None = None  # The one that it is meant for, if that is known.
    may_sample: bool = False


class Lineup(NamedTuple):
    players: dict[str, Player]
    optimal: Oracle | None  # If it is wanted and exists.
    reveal: str


def assemble(
    problem: Problem,
    given: PolicyArguments | None,
    optimum: bool | Oracle,
    reveal: str | None,
    purchase: float | None,
) -> Lineup:
    """A reveal that is None is that of the models, or else "all"."""
    labelled = _labelled(problem.usual_policies if given is None else given, problem)
    if not labelled and given is not None:
        raise InputError("there is no policy to evaluate")
    reveal = None if reveal is None else checked_reveal(reveal)
    purchase = None if purchase is None else problem.checked_purchase(purchase)
    players = {}
    for label, candidate in labelled.items():
        if not isinstance(candidate, str):
            with blamed_on(f"policy {label!r}"):
                players[label] = _player(problem, candidate, reveal, purchase)
    reveal = _checks.choice("reveal", _common_reveal(players, reveal), problem.reveals)
    for label, name in labelled.items():
        if isinstance(name, str):
            players[label] = _player(problem, problem.policy(name, reveal), reveal, purchase)
    if isinstance(optimum, Oracle) and optimum.instance != problem.instance:
        raise InputError("optimum is the optimal policy of another instance")
    candidates = [optimum, *(player.actor for player in players.values())]
    optimal = _optimal(problem, candidates, reveal) if optimum else None
    players = {label: players[label] for label in labelled}
    if given is None and optimal is not None:
        players["optimal"] = _player(problem, optimal, reveal, purchase)
    if not players:
        raise InputError("there is no policy to evaluate")
    return Lineup(players, optimal, reveal)


def is_player(thing: object) -> bool:
    """Whether it can only be a candidate, and not a function that makes one."""
    acts = isinstance(thing, Agent) or hasattr(thing, "predict") or hasattr(thing, "act")
    return acts and not isinstance(thing, type)


def _labelled(given: PolicyArguments, problem: Problem) -> dict[str, PolicyArgument]:
    if isinstance(given, Mapping):
        pairs = [(str(label), one) for label, one in given.items()]
    else:
        many = isinstance(given, Iterable) and not isinstance(given, str)
        pairs = [(_label(one), one) for one in (given if many else [given])]  # type: ignore[union-attr]
    labelled: dict[str, PolicyArgument] = {}
    for label, one in pairs:
        if label in labelled:
            raise InputError(f"two policies are called {label!r}: give each its own label")
        labelled[label] = (
            _checks.choice("policy", one, problem.policy_names) if isinstance(one, str) else one
        )
    return labelled


def _label(candidate: object) -> str:
    if isinstance(candidate, str):
        return candidate
    named = candidate.actor if isinstance(candidate, Agent) else candidate
    return getattr(named, "__name__", type(named).__name__)


def _player(problem: Problem, candidate: Any, reveal: str | None, purchase: float | None) -> Player:
    if plays_as(candidate, ModelPolicy):
        candidate = _as_agent(candidate)
    elif (
        hasattr(candidate, "predict")
        and is_player(candidate)
        and not isinstance(candidate, BatchPolicy)
    ):
        warn_of_unknown_origin(candidate)
        candidate = Agent(candidate)
    if isinstance(candidate, Agent):
        return _agent_player(problem, candidate, reveal, purchase)
    if isinstance(candidate, type) or not callable(getattr(candidate, "act", candidate)):
        raise InputError(
            "it must be a name, a policy object, a model or a function of the state, or else "
            f"a skpgym.Agent, not {candidate!r:.60}"
        )
    own = problem.checked_purchase(getattr(candidate, "purchase", 0.0))
    meant_for = candidate.provenance.reveal if isinstance(candidate, ModelPolicy) else None
    return Player(
        candidate, own if purchase is None else purchase, meant_for, may_sample(candidate)
    )


def _agent_player(
    problem: Problem, given: Agent, reveal: str | None, purchase: float | None
) -> Player:
    agent = completed(given, problem)
    if purchase is not None and agent.purchase not in (None, purchase):
        raise InputError(
            f"it plays with purchase={agent.purchase:g}, not {purchase:g}: leave purchase out, "
            f"or write skpgym.Agent(model, purchase={purchase:g}) to test it with that"
        )
    purchase = agent.purchase if purchase is None else purchase
    told = (reveal or agent.reveal) is not None, purchase is not None
    warn_of_untold_settings(agent.actor, problem, *told)
    if purchase is not None:
        problem.checked_purchase(purchase)
    if (policy := as_batch_policy(given, agent, problem)) is not None:
        return Player(policy, purchase or 0.0, agent.reveal)
    return Player(agent, purchase, agent.reveal, may_sample(given))


def _as_agent(policy: ModelPolicy) -> Agent | ModelPolicy:
    """So that a model with a memory, masks or wrappers keeps them."""
    model, normalizer = policy.given
    options = {}
    plain = is_feed_forward(model) and not policy.provenance.changes_more_than_scale
    if plain and normalizer is not None:
        return policy
    if hasattr(normalizer, "set_venv"):
        options["wrap_vec"] = functools.partial(frozen_normalizer, normalizer)
    elif normalizer:
        options["wrap"] = functools.partial(_normalised, normalizer)
    elif normalizer is False and is_sb3(model, "BaseAlgorithm"):
        options["wrap_vec"] = functools.partial(_normalised, None)
    return Agent(model, purchase=policy.purchase, **options)  # type: ignore[arg-type]


def _normalised(normalizer: Any, env: Any) -> Any:
    if normalizer is None:
        return env
    return gymnasium.wrappers.TransformObservation(env, normalizer.normalize_obs, None)


def _common_reveal(players: dict[str, Player], asked: str | None) -> str:
    reveal = asked or next(filter(None, (player.reveal for player in players.values())), "all")
    for label, player in players.items():
        if player.reveal not in (None, reveal):
            raise InputError(
                f'policy {label!r} is for reveal="{player.reveal}", but these episodes have '
                f'reveal="{reveal}": score it with reveal="{player.reveal}", or write '
                f'skpgym.Agent(model, reveal="{reveal}") to test it here'
            )
    return reveal


def _optimal(problem: Problem, policies: Iterable[object], reveal: str) -> Oracle | None:
    for policy in policies:
        # A subclass may have solved another problem, even if it plays as its parent does.
        kind = problem.oracle_kind
        is_trusted = type(policy) is kind and plays_as(policy, kind)
        if is_trusted and policy.solves(problem.instance, reveal):  # type: ignore[attr-defined]
            return policy  # type: ignore[return-value]
    try:
        return problem.oracle(reveal)
    except NotApplicableError:
        return None
