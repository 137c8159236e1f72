"""Whether a player may choose at random, and so may slip in any decision.

Episodes cannot tell: a player that slips once in 10,000 decisions looks like one that never does.
So this looks for a source of random numbers within its reach, and says yes when in doubt.
"""

import gc
import inspect
import re
import types
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from skpgym._frozen import Frozen
from skpgym.evaluation.agents.agent import Agent
from skpgym.policies import ModelPolicy, Policy
from skpgym.policies.provenance import is_sb3, predicts_as

# In the name of a module, or in one that some code reads. Networks can sample in many ways.
_RANDOM = re.compile(r"rand|secrets|^(rvs|sample|torch|jax|tensorflow|keras)\b")
_TRUSTED = ("abc", "builtins", "gymnasium", "math", "numpy", "scipy", "skpgym")
_MOST_OBJECTS = 100_000


def may_sample(player: Any) -> bool:
    if isinstance(player, Agent):
        return not player.deterministic or may_sample([player.actor, player.wrap, player.wrap_vec])
    waiting, seen = [player], {}
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or _is_known_to_be_steady(thing):
            continue
        seen[id(thing)] = thing
        names = [
            _module_of(thing),
            *(_names_in(thing.__code__) if inspect.isfunction(thing) else ()),
        ]
        if len(seen) > _MOST_OBJECTS or any(map(_RANDOM.search, names)):
            return True
        waiting.extend(_reached_from(thing))
    return False


def _is_known_to_be_steady(thing: Any) -> bool:
    """Laws hold generators that no policy draws from, and SB3 is asked not to sample."""
    if is_sb3(thing, "BaseAlgorithm") or is_sb3(thing, "BasePolicy"):
        return predicts_as(thing, "stable_baselines3", "sb3_contrib")
    if isinstance(thing, Policy) and not isinstance(thing, ModelPolicy):
        return _is_trusted(thing) and not any(
            inspect.isroutine(part) or isinstance(part, np.random.Generator)
            for part in vars(thing).values()
        )
    return isinstance(thing, Frozen | gymnasium.Space)


def _reached_from(thing: Any) -> Iterator[Any]:
    if isinstance(thing, types.FunctionType):
        yield from (*(thing.__closure__ or ()), thing.__defaults__, thing.__kwdefaults__)
        names = [] if _is_trusted(thing) else _names_in(thing.__code__)
        for found in (thing.__globals__[name] for name in names if name in thing.__globals__):
            yield found
            if inspect.ismodule(found):
                yield from (vars(found).get(name) for name in names)
    elif isinstance(thing, type):
        yield from () if _is_trusted(thing) else (*vars(thing).values(), *thing.__bases__)
    elif not inspect.ismodule(thing):
        yield from gc.get_referents(thing)


def _names_in(code: Any) -> list[str]:
    if not isinstance(code, types.CodeType):
        return []
    return [*code.co_names, *(name for inner in code.co_consts for name in _names_in(inner))]


def _module_of(thing: Any) -> str:
    if inspect.ismodule(thing):
        return thing.__name__
    owner = thing if isinstance(thing, type | types.FunctionType) else type(thing)
    return str(owner.__module__)


def _is_trusted(thing: Any) -> bool:
    return _module_of(thing).partition(".")[0] in _TRUSTED
