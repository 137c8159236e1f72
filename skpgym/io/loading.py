"""`load`: an instance from a file."""

import json
from pathlib import Path
from typing import Any

from skpgym._files import PathLike
from skpgym.errors import InputError
from skpgym.model import storage
from skpgym.model.instance import Instance

MAX_FILE_BYTES = 128 * 2**20


def load(
    path: PathLike,
    *,
    capacity: float | None = None,
    shortage_cost: float | None = None,
    salvage_value: float | None = None,
) -> Instance:
    """Read an instance that `Instance.save` wrote. Keywords override what the file says."""
    given = {"capacity": capacity, "shortage_cost": shortage_cost, "salvage_value": salvage_value}
    try:
        document = _parse(_read(Path(path)))
        if isinstance(document, dict):
            document.update({name: value for name, value in given.items() if value is not None})
        return storage.from_document(Instance, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:  # A pipe has no size, so the read is limited too.
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return content


def _parse(content: bytes) -> Any:
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON at {place}: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not valid text: save the file as UTF-8") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"not usable JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"the field {name!r} appears twice")
        fields[name] = value
    return fields
