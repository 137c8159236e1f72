"""Instances in JSON: skpgym's own format, and that of the paper's authors."""

import json
import re
from pathlib import Path
from typing import Any

from skpgym import _checks
from skpgym.errors import InputError, blamed_on
from skpgym.io.text import decode, read_bytes
from skpgym.model import storage
from skpgym.model.instance import Instance
from skpgym.model.laws import MultivariateNormal, Normal
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.wider.problems import Arrivals, FreeOrder

_STRING = r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?'
_COMMENT = re.compile(rf"{_STRING}|((?://|#)[^\n]*)")
_TRAILING_COMMA = re.compile(rf"{_STRING}|(,)(?=\s*+[\]}}])")


def read(path: Path, overrides: dict[str, float], encoding: str | None) -> list[Any]:
    text = decode(read_bytes(path), str(path), encoding)
    instances = []
    with blamed_on(path):
        parsed = _parse(text)
    for index, document in enumerate(parsed):
        with blamed_on(path if len(parsed) == 1 else f"{path}, instance {index}"):
            instances.append(build(document, overrides))
    return instances


def _parse(text: str) -> list[Any]:
    """The data of each instance in the text."""
    try:
        document = json.loads(_as_strict_json(text), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON at {place}: {error.msg}") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"not usable JSON: {error}") from None
    if document == []:
        raise InputError("the list holds no instance")
    return document if isinstance(document, list) else [document]


def build(document: Any, overrides: dict[str, float]) -> Any:
    for kind in (Arrivals, FreeOrder):
        if isinstance(document, dict) and document.get("format") == kind.FORMAT:
            with blamed_on('"instance"'):
                inner = {"instance": build(document.get("instance"), overrides)}
            return storage.from_document(kind, document | inner)
    if isinstance(document, dict) and document.get("format") == storage.MULTI_FORMAT:
        return storage.from_document(MultiInstance, document | overrides)
    if isinstance(document, dict) and "expectedWeights" in document:
        return _published(document, overrides)
    return storage.from_document(
        Instance, {**document, **overrides} if isinstance(document, dict) else document
    )


def _published(document: dict[str, Any], overrides: dict[str, float]) -> Instance:
    def field(name: str, ndim: int) -> Any:
        if name not in document:
            raise InputError(f'the instance lacks the field "{name}"')
        return _checks.numbers(name, document[name], ndim=ndim)

    mean = field("expectedWeights", 1)
    if document.get("covarianceWeights") is None:
        law: Any = Normal(mean, field("stdWeights", 1))
    else:
        law = MultivariateNormal(mean, field("covarianceWeights", 2))
    keys = {"capacity": "capacity", "shortage_cost": "shortageCost"}
    costs: dict[str, Any] = {
        name: field(key, 0) for name, key in keys.items() if name not in overrides
    }
    return Instance(field("expectedValues", 1), law, **costs, **overrides)  # type: ignore[arg-type]


def _as_strict_json(text: str) -> str:
    """Blank out what editing by hand leaves, so that errors keep their places."""
    for pattern in (_COMMENT, _TRAILING_COMMA):
        text = pattern.sub(lambda found: " " * len(found[1]) if found[1] else found[0], text)
    return text


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"the field {name!r} appears twice")
        fields[name] = value
    return fields
