"""How the built-in policies are pickled: as versioned data, without any solver's tables."""

import copy
import copyreg
import io
from typing import Any, ClassVar, Self

from skpgym.errors import InputError
from skpgym.policies.base import Policy

VERSION = 1  # Pickles of releases 0.1.0 and 0.2.0 have none, and count as 0.
_VERSION_KEY = "format version"


class StoredAsData(Policy):
    """Its pickle has its instance, its options and its results, and a subclass's own attributes."""

    _DERIVED: ClassVar[tuple[str, ...]] = ()  # The attributes that `_restore` makes again.

    def __getstate__(self) -> dict[str, Any]:
        return {_VERSION_KEY: VERSION, **self._without_derived(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.get(_VERSION_KEY, 0)
        if version > VERSION:
            raise InputError(
                f"the policy's format version {version} is newer than this skpgym reads "
                f"({VERSION}): upgrade it"
            )
        vars(self).update(self._without_derived(state))
        self._restore(None if version else state)

    def __copy__(self) -> Self:
        return _with_attributes(type(self), vars(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = _with_attributes(type(self), {})
        vars(twin).update(copy.deepcopy(self.with_tables(), memo))
        return twin

    def with_tables(self) -> dict[str, Any]:
        """The attributes that a copy within this release takes, to spare it solving again."""
        return dict(vars(self))

    def _restore(self, released: dict[str, Any] | None) -> None:
        """`released` is the whole state of a pickle without a version."""

    def _without_derived(self, attributes: dict[str, Any]) -> dict[str, Any]:
        left_out = (_VERSION_KEY, *self._DERIVED)
        return {name: value for name, value in attributes.items() if name not in left_out}


def packed_with_tables(thing: object) -> bytes:
    """A pickle for a worker process of the same run. It must never be stored."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            if (
                isinstance(part, StoredAsData)
                and type(part).__getstate__ is StoredAsData.__getstate__
            ):
                new = copyreg.__newobj__  # type: ignore[attr-defined]
                return new, (type(part),), part.with_tables(), None, None, _set_attributes
            return super().reducer_override(part)

    Packer(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def _with_attributes(kind: Any, attributes: dict[str, Any]) -> Any:
    return _set_attributes(kind.__new__(kind), attributes)


def _set_attributes(policy: Any, attributes: dict[str, Any]) -> Any:
    vars(policy).update(attributes)
    return policy
