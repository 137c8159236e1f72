"""Completing an agent with what its model tells, and refusing one that would play wrongly."""

import dataclasses
import warnings
from typing import Any

from gymnasium import spaces

from skpgym.errors import InputError
from skpgym.evaluation.agents.agent import Agent
from skpgym.policies.base import BatchPolicy
from skpgym.policies.provenance import (
    Provenance,
    is_feed_forward,
    is_sb3,
    needs_masks,
    predicts_as,
    provenance_of,
    saw_plain_observations,
    was_normalised,
)
from skpgym.problems.interface import Problem

_WRAP = "skpgym.Agent(model, wrap=lambda env: Wrapper(env))"
_WRAP_VEC = "skpgym.Agent(model, wrap_vec=lambda envs: Wrapper(envs))"
_NORMALISE = "skpgym.Agent(model, wrap_vec=lambda envs: VecNormalize.load(path, envs))"


def completed(agent: Agent, problem: Problem) -> Agent:
    """With every option that it leaves out and that its model tells."""
    from skpgym.envs.observations import max_items_of

    model = agent.actor
    told = provenance_of(agent.actor)
    _check_wrappers(agent, told)
    space = getattr(model, "observation_space", None)
    observation = problem.models.observation_of(model) or problem.observation
    purchase = told.purchase if agent.purchase is None else agent.purchase
    if agent.purchase is None and purchase and not problem.sells_capacity:
        raise InputError(
            f"the model trained with purchase={purchase:g}, but this instance has no "
            "capacity_price: to score it without, write skpgym.Agent(model, purchase=0)"
        )
    return dataclasses.replace(
        agent,
        batched=agent.batched or (problem.has_masks and can_play_side_by_side(agent, problem)),
        wrap=agent.wrap or (told.wrap if told.wrappers else None),
        wrap_vec=agent.wrap_vec or (told.wrap_vec if told.vec_wrappers else None),
        observation=agent.observation or told.observation or observation,
        max_items=agent.max_items or max_items_of(space) or told.max_items,
        purchase=purchase,
        reveal=agent.reveal or told.reveal,
        scale_rewards=agent.scale_rewards or told.scale_rewards,
    )


def as_batch_policy(given: Agent, whole: Agent, problem: Problem) -> BatchPolicy | None:
    """For a model that is known to have no memory, and so can play episodes side by side."""
    model = given.actor
    told = provenance_of(given.actor)
    if (
        given.batched
        or given.wrap
        or given.wrap_vec
        or not (given.deterministic and is_feed_forward(model))
    ):
        return None
    plain = whole.observation == problem.models.observation_of(model)
    if not plain or told.changes_more_than_scale:
        return None
    normalizer = told.vec_wrappers[0] if told.vec_wrappers else False
    return problem.models.as_policy(model, normalizer)


def can_play_side_by_side(agent: Agent, problem: Problem) -> bool:
    """Whether it is an SB3 model without wrappers, which takes batches with or without a memory."""
    model, told = agent.actor, provenance_of(agent.actor)
    wrapped = agent.wrap or agent.wrap_vec or told.vec_wrappers or told.changes_more_than_scale
    is_known = predicts_as(model, "stable_baselines3", "sb3_contrib")
    return is_known and not wrapped and (problem.has_masks or not needs_masks(model))


def warn_of_unknown_origin(model: Any) -> None:
    if is_sb3(model, "BasePolicy"):
        warnings.warn(
            "a model's policy does not tell what it trained on, so it gets plain observations. "
            f"Pass the model itself; or {_NORMALISE} if it trained under VecNormalize; or "
            "skpgym.Agent(policy) if plain observations are right",
            stacklevel=2,
        )


def warn_of_untold_settings(model: Any, problem: Problem, reveal: bool, purchase: bool) -> None:
    """For a loaded model. The flags say whether anything has named the setting."""
    if not is_sb3(model, "BaseAlgorithm") or provenance_of(model).reveal is not None:
        return
    if not reveal and problem.models.seems_to_have_seen_ahead(model):
        warnings.warn(
            "the model seems to have trained on weights that it saw before its decisions. "
            'If so, pass reveal="before"; if not, pass reveal="all"',
            stacklevel=2,
        )
    sequential = isinstance(model.action_space, spaces.Discrete)
    if not purchase and problem.sells_capacity and sequential:
        warnings.warn(
            "the model does not tell what capacity it trained with, so it buys none: "
            "write skpgym.Agent(model, purchase=amount) to say",
            stacklevel=2,
        )


def check_environment(
    model: Any, observations: spaces.Space[Any], actions: spaces.Space[Any], has_masks: bool
) -> None:
    """That the model gets what it trained on from this environment, as far as spaces tell."""
    for kind, ours in (("observation", observations), ("action", actions)):
        theirs = getattr(model, f"{kind}_space", None)
        if isinstance(theirs, spaces.Space) and _layout(theirs) != _layout(ours):
            raise InputError(
                f"the model's {kind}s are {theirs!s:.200}, but its environment here has "
                f"{ours!s:.200}. Give it the wrappers that it trained with: {_WRAP} or "
                f"{_WRAP_VEC}, "
                'with the observation that they wrap, such as observation="full"'
            )
    if needs_masks(model) and not has_masks:
        raise InputError(
            "the model trained with action masks, and this environment has none: "
            "write skpgym.Agent(model, wrap=lambda env: ActionMasker(env, mask))"
        )


def _check_wrappers(agent: Agent, told: Provenance) -> None:
    model = agent.actor
    given = agent.wrap or agent.wrap_vec
    if not (given or told.vec_wrappers) and was_normalised(model):
        raise InputError(
            "the model trained with VecNormalize, whose statistics are not saved with it: "
            f"write {_NORMALISE}"
        )
    # A wrapper that is known to be lost gets its own warning, unless it would ruin the score.
    named = told.lost_wrappers and "Normalize" not in "".join(told.lost_wrappers)
    if (
        not (given or told.wrappers or told.vec_wrappers or named)
        and saw_plain_observations(model) is False
    ):
        raise InputError(
            "the model's last observations in training are not those of a plain environment: "
            f"give it the wrappers that it trained with, as {_WRAP} or {_NORMALISE}"
        )
    for lost, own, line in (
        (told.lost_wrappers, agent.wrap, _WRAP),
        (told.lost_vec_wrappers, agent.wrap_vec, _WRAP_VEC),
    ):
        if lost and own is None and not needs_masks(model):
            warnings.warn(
                f"the model trained under {', '.join(lost)}, which cannot be copied, so it plays "
                f"without. If that changes what it sees or does, write {line}",
                stacklevel=2,
            )


def _layout(space: spaces.Space[Any]) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _layout(part) for key, part in space.items()}
    if isinstance(space, spaces.Box):  # Wrappers that rescale state their bounds in many ways.
        return space.shape
    return space
