"""The words for each observation. A prompt is made from the observation and the rules alone."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from skpgym.envs.faces.single import SingleFace
from skpgym.envs.feature_names import FEATURE_NAMES, RAW_NAMES
from skpgym.envs.items import KNAPSACK_NAMES
from skpgym.envs.text.answers import Question
from skpgym.envs.wider.observations import EPISODE_NAMES
from skpgym.errors import InputError

_AIM = (
    "Maximise your expected profit. Each item that you take earns its value and uses up room by "
    "its weight, which is random."
)
_PENALTY = "Each unit of weight past a knapsack's capacity costs the shortage cost."
_FORFEIT = "An item that does not fit earns nothing and ends the episode."
_UNITS = "An average item has the weight 1 and the value 1."
_IN_ORDER = "Items are offered one at a time, and each decision is final."
_AT_ONCE = "You choose all items now, before any weight is known."
_ARRIVING = "In each period at most one item arrives, and each decision is final."
_FREE = "You take items one at a time in any order, and may stop whenever you like."
_REVEALS = {
    "all": "An item's weight is seen after its decision, whether you take it or not.",
    "accepted": "An item's weight is seen only if you take it.",
    "before": "An item's weight is seen before its decision.",
}
_CHAIN = (
    "The weights move together through a state x. An item's weight is its quantile at the normal "
    "score loading * x + sqrt(1 - loading^2) * e, for a new standard normal number e. The next x "
    "is persistence * x + gain * e."
)
_MAY_MOVE = "The weights may move together, so those of earlier prompts can tell about later ones."
_LABELS = {
    "progress": "Share of the steps that are done",
    "steps_left": "Steps left, with this one",
    "room": "Room left",
    "room_share": "Room left, as a share of all items' mean weight",
    "value": "Value of the item on offer",
    "value_to_cost": "Its value, over its value plus the shortage cost of its mean weight",
    "mean": "Its mean weight, before anything was seen",
    "std": "Its deviation, before anything was seen",
    "forecast": "Forecast weight of the next item",
    "forecast_std": "Deviation of that forecast",
    "surprise": "How far that forecast has moved, in deviations",
    "correlation": "Correlation of its weight with the one before",
    "later_weight": "Forecast weight of the later items, as a share of all items' mean weight",
    "later_value": "Value of the later items, as a share of all items' value",
    "fit": "Room that is expected to be left if you take it",
    "fit_after_better": "The same, after all later items of better value for their weight too",
    "latest_weight": "Latest weight that was seen",
    "is_new": "That weight is new in this step (1) or not (0)",
    "shortage_cost": "Shortage cost",
    "salvage_value": "Value of each unit of room that is left at the end",
    "capacity_std": "Deviation of the capacity",
    "net_price": "Price of a unit of capacity, less its value at the end",
    "share": "Share of each weight's variance that is due to one hidden state x",
    "belief": "Mean of x, given what was seen",
    "state_variance": "Variance of x",
}
_TITLES = {
    "unit_value": "value for each unit of weight",
    "mean": "mean weight",
    "std": "deviation",
    "kurtosis": "excess kurtosis",
    "required": "must be taken",
    "to_come": "expected later",
}
_SQUASHED = {"room_in_items": 4.0, "fit": 0.5, "fit_after_better": 2.0}
_SHAPES = ("skewness", "kurtosis")


class Prompter(NamedTuple):
    rules: str
    question: Question
    describe: Callable[[Any], list[str]]

    def prompt(self, observation: Any) -> str:
        ending = f"End your reply with {self.question.words}."
        return "\n\n".join(filter(None, [self.rules, *self.describe(observation), ending]))


def prompter_for(env: SingleFace) -> Prompter:
    space, actions = env.observation_space, env.action_space
    keys = set(space) if isinstance(space, spaces.Dict) else set()
    if "action_mask" in keys:
        count = int(actions.n) - 1  # type: ignore[attr-defined]
        noun = "knapsack" * (count > 1) if "offered" in keys else "item"
        order = _ARRIVING if "chances" in keys else _IN_ORDER if "offered" in keys else _FREE
        return Prompter(f"{_AIM} {order} {_UNITS}", Question(noun, count), _wider)
    order, question = f"{_IN_ORDER} {_REVEALS[env.reveal]}", Question()
    if actions.shape:
        order, question = _AT_ONCE, Question("item", actions.shape[0], takes_many=True)
    rules = f"{_AIM} {_PENALTY} {order} {_UNITS}"
    if "knapsack" in keys:
        return Prompter(rules, question, partial(_items, question.takes_many))
    for names in () if hasattr(env, "action_masks") else (FEATURE_NAMES, RAW_NAMES):
        if space.shape == (len(names),):
            return Prompter(f"{rules} {_MAY_MOVE}", question, partial(_vector, names))
    raise InputError('this observation has no prompt: use observation="items"')


def _vector(names: tuple[str, ...], observation: Any) -> list[str]:
    figures = dict(zip(names, observation.tolist(), strict=True))
    for name in _SQUASHED.keys() & figures:
        figures[name] *= _SQUASHED[name] / max(1 - abs(figures[name]), 1e-8)
    return [_lines({"room": figures.pop("room_in_items"), **figures})]


def _items(at_once: bool, observation: Mapping[str, Any]) -> list[str]:
    count = int(observation["mask"].sum())
    columns = {key: part[:count] for key, part in observation.items()}
    figures = dict(zip(KNAPSACK_NAMES, observation["knapsack"].tolist(), strict=True))
    del columns["mask"], columns["knapsack"], figures["hides_rejected"], figures["weight_first"]
    is_linked = columns["loading"].any() or columns["gain"].any()
    told = {key: one for key, one in figures.items() if one or key == "room"}
    title = "The items:" if at_once else "Item 1 is on offer, and the others follow in this order:"
    return [_CHAIN * bool(is_linked), _lines(told), f"{title}\n{_table('item', columns)}"]


def _wider(observation: Mapping[str, Any]) -> list[str]:
    x, n = observation, len(observation["value"])
    figures = dict(zip(EPISODE_NAMES, x["episode"].tolist(), strict=True))
    figures["state_variance"] = figures.pop("factor_variance")
    rules = [_FORFEIT if figures.pop("forfeits") else _PENALTY]
    hides = figures.pop("hides_rejected") or "offered" not in x or not figures["share"]
    rules.append(_REVEALS["accepted" if hides else "all"])
    rules += ["An item of negative weight gives room."] * bool((x["mean"] < 0).any())
    resources = len(x["mean"]) // n
    items = {key: x[key] for key in ("value", "unit_value", "required")}
    knapsacks: dict[str, Any] = {}
    for r in range(resources):
        suffix = f" in resource {r + 1}" * (resources > 1)
        for key in ("mean", "std", *_SHAPES):
            items[key + suffix] = x[key][r * n : (r + 1) * n]
        knapsacks |= {key + suffix: x[key][r::resources] for key in ("room", "shortage_cost")}
    parts = [" ".join(rules), _lines({key: one for key, one in figures.items() if one})]
    if "offered" not in x:
        left = np.flatnonzero(x["to_come"])
        return [*parts, _table("knapsack", knapsacks), f"Left:\n{_table('item', items, left)}"]
    knapsacks |= {"opening cost, due with its first item": x["opening_cost"]}
    knapsacks |= {"holds something": x["opened"]}
    barred = 1 - x["eligible"].reshape(n, -1).T
    items |= {f"barred from knapsack {k + 1}": one for k, one in enumerate(barred)}
    parts += [_table("knapsack", knapsacks), _table("item", items | {"to_come": x["to_come"]})]
    if "chances" in x:
        periods = x["chances"].reshape(-1, n)
        later = range(len(periods))[len(periods) - round(figures["steps_left"]) + 1 :]
        chances = {f"item {k + 1}": one for k, one in enumerate(periods.T)}
        title = (
            "Each item's chance of arriving in the later periods, or in all if there is one row:"
        )
        parts.append(f"{title}\n{_table('period', chances, later if len(periods) > 1 else [0])}")
    is_offered = x["offered"].any()
    return [
        *parts,
        f"Item {x['offered'].argmax() + 1} is on offer." if is_offered else "Nothing is on offer.",
    ]


def _lines(figures: Mapping[str, float]) -> str:
    return "\n".join(f"{_LABELS[name]}: {figure:.5g}" for name, figure in figures.items())


def _table(noun: str, columns: Mapping[str, Any], rows: Iterable[int] | None = None) -> str:
    """A column of zeros is left out, unless it is a value or a room."""
    shown = {}
    for key, column in columns.items():
        name, space, rest = key.partition(" ")
        if column.any() or name in ("value", "room"):
            title = _TITLES.get(name, name.replace("_", " ")) + space + rest
            shown[title] = (np.sinh(column) if name in _SHAPES else column).tolist()
    rows = range(len(next(iter(columns.values())))) if rows is None else rows
    lines = [[str(k + 1), *(f"{one[k]:.5g}" for one in shown.values())] for k in rows]
    return "\n".join(" | ".join(line) for line in ([noun, *shown], *lines))
