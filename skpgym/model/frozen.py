"""A base for immutable objects that are defined by their constructor's arguments."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np


class Frozen(ABC):
    """Derives immutability, equality, pickling and `repr` from `_arguments`."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this object."""

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, type(self)) or not isinstance(self, type(other)):
            return NotImplemented
        theirs = other._arguments()
        return all(_same(value, theirs[name]) for name, value in self._arguments().items())

    def __hash__(self) -> int:
        arrays = (value for value in self._arguments().values() if isinstance(value, np.ndarray))
        return hash(tuple(float(array.sum()) for array in arrays))

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, edgeitems=2, precision=4):
            given = (f"{k}={v!r}" for k, v in self._arguments().items() if v is not None)
            return f"{type(self).__name__}({', '.join(given)})"


def _rebuild(kind: type, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return bool(first == second)
