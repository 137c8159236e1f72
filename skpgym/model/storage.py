"""The stored form of an instance: plain JSON data with a format version."""

import inspect
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym.errors import InputError
from skpgym.model.laws import STORED_LAWS, WeightLaw

FORMAT = "skpgym.instance"
VERSION = 1


def to_document(arguments: dict[str, Any]) -> dict[str, Any]:
    """The JSON data for an instance's constructor arguments."""
    given = {name: _plain(value) for name, value in arguments.items() if value is not None}
    return {"format": FORMAT, "version": VERSION, **given}


def from_document(kind: type, document: Any) -> Any:
    """Build the instance class `kind` from JSON data."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'not a skpgym instance: expected an object with "format": "{FORMAT}"')
    version = _checks.number("version", document.get("version"), low=1)
    if version > VERSION:
        raise InputError(
            f"format version {version:g} is newer than this skpgym reads ({VERSION}): upgrade it"
        )
    fields = {key: value for key, value in document.items() if key not in ("format", "version")}
    if "weights" in fields:
        fields["weights"] = _law(fields["weights"])
    return _construct(kind, fields, "the instance")


def _plain(value: Any) -> Any:
    if isinstance(value, WeightLaw):
        names = [name for name, law in STORED_LAWS.items() if type(value) is law]
        if not names:
            raise InputError(f"weights of type {type(value).__name__} cannot be saved")
        return {"law": names[0], **{k: _plain(v) for k, v in value._stored().items()}}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _law(data: Any) -> WeightLaw:
    if not isinstance(data, dict):
        raise InputError('"weights" must be an object with a "law" and its parameters')
    fields = dict(data)
    name = fields.pop("law", None)
    name = name.strip().lower() if isinstance(name, str) else name
    law = STORED_LAWS[_checks.choice("weight law", name, STORED_LAWS)]
    return _construct(law, fields, '"weights"')


def _construct(kind: type, fields: dict[str, Any], place: str) -> Any:
    parameters = inspect.signature(kind).parameters
    for name in fields:
        _checks.choice(f"field of {place}", name, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in fields:
            raise InputError(f'{place} lacks the field "{name}"')
    return kind(**fields)
