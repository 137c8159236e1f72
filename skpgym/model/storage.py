"""The stored form of an instance: plain JSON data with a format version."""

import inspect
import json
from typing import Any, ClassVar

import numpy as np

from skpgym import _checks
from skpgym._files import PathLike, atomic_write
from skpgym._frozen import Frozen
from skpgym.errors import InputError
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.registry import STORED_LAWS
from skpgym.model.rules import Rule

FORMAT, MULTI_FORMAT = "skpgym.instance", "skpgym.multi-instance"
ARRIVALS_FORMAT, FREE_ORDER_FORMAT = "skpgym.arrivals", "skpgym.free-order"
_VERSIONS = {FORMAT: 2, MULTI_FORMAT: 1, ARRIVALS_FORMAT: 1, FREE_ORDER_FORMAT: 1}
_ADDED_IN_2 = ("must_include", "rules")


class Storable(Frozen):
    """A problem that is stored as its constructor's arguments."""

    FORMAT: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes, as plain data. An environment takes it as its instance."""
        return json.loads(to_json(self))

    def save(self, path: PathLike) -> None:
        """Write it as versioned JSON, which `skpgym.load` reads back exactly."""
        text = to_json(self)
        with atomic_write(path) as file:
            file.write(text.encode())


def to_document(problem: Storable) -> dict[str, Any]:
    given = {name: _plain(one) for name, one in problem.arguments().items() if one is not None}
    # A file without those fields stays one that every release can read.
    version = _VERSIONS[problem.FORMAT] if any(name in given for name in _ADDED_IN_2) else 1
    return {"format": problem.FORMAT, "version": version, **given}


def to_json(problem: Storable) -> str:
    return as_text(to_document(problem))


def as_text(document: dict[str, Any]) -> str:
    """JSON with a line for each field."""
    try:
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    except TypeError as error:
        raise InputError(f"the law's arguments cannot be saved: {error}") from None
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_document(kind: type[Storable], document: Any) -> Any:
    form = kind.FORMAT
    if not isinstance(document, dict) or document.get("format") != form:
        raise InputError(f'not a skpgym instance: expected an object with "format": "{form}"')
    version, newest = _checks.number("version", document.get("version"), low=1), _VERSIONS[form]
    if version > newest:
        raise InputError(
            f"format version {version:g} is newer than this skpgym reads ({newest}): upgrade it"
        )
    fields = {key: value for key, value in document.items() if key not in ("format", "version")}
    if "weights" in fields:
        laws = fields["weights"]
        by_resource = form == MULTI_FORMAT and isinstance(laws, dict) and laws
        if by_resource and all(isinstance(law, dict) for law in laws.values()):
            fields["weights"] = {resource: _law(law) for resource, law in laws.items()}
        else:
            fields["weights"] = _law(laws)
    return _construct(kind, fields, "the instance")


def _plain(value: Any) -> Any:
    if isinstance(value, WeightLaw):
        names = [name for name, law in STORED_LAWS.items() if type(value) is law]
        if not names:
            kind = type(value).__name__
            raise InputError(
                f'weights of type {kind} cannot be saved: call skpgym.register_law("name", {kind})'
            )
        return {"law": names[0], **{k: _plain(v) for k, v in value.stored_arguments().items()}}
    if isinstance(value, Storable):
        return to_document(value)
    if isinstance(value, Rule):
        return {name: one for name, one in value.arguments().items() if one is not None}
    if isinstance(value, dict):
        return {name: _plain(one) for name, one in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _law(data: Any) -> WeightLaw:
    if not isinstance(data, dict):
        raise InputError('"weights" must be an object with a "law" and its parameters')
    fields = dict(data)
    name = fields.pop("law", None)
    name = name.strip().lower() if isinstance(name, str) else name
    law = STORED_LAWS[_checks.choice("weight law", name, STORED_LAWS)]
    for key, value in fields.items():
        if isinstance(value, dict) and "law" in value and (law.is_built_in or key == "marginals"):
            fields[key] = _law(value)
    if not law.is_built_in:
        fields = {name: _as_array(value) for name, value in fields.items()}
    return _construct(law, fields, '"weights"')


def _as_array(value: Any) -> Any:
    """If it is a list of numbers, or a table of them."""
    try:
        array = np.array(value)
    except ValueError:
        return value
    return array if array.ndim and array.dtype.kind in "biuf" else value


def _construct(kind: type, fields: dict[str, Any], place: str) -> Any:
    parameters = inspect.signature(kind).parameters
    for name in fields:
        _checks.choice(f"field of {place}", name, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in fields:
            raise InputError(f'{place} lacks the field "{name}"')
    return kind(**fields)
