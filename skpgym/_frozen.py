"""A base for immutable objects that are defined by their constructor's arguments."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np


class Frozen(ABC):
    """Derives immutability, equality, pickling and `repr` from `arguments`."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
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
        return _rebuild, (type(self), self.arguments())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, type(self)) or not isinstance(self, type(other)):
            return NotImplemented
        return _same(self.arguments(), other.arguments())

    def __hash__(self) -> int:
        arrays = (value for value in self.arguments().values() if isinstance(value, np.ndarray))
        return hash(tuple(float(array.sum()) for array in arrays))

    def __repr__(self) -> str:
        with np.printoptions(threshold=8, edgeitems=2, precision=4):
            given = (f"{k}={v!r}" for k, v in self.arguments().items() if v is not None)
            return f"{type(self).__name__}({', '.join(given)})"


def _rebuild(kind: type, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(
            _same(first[key], second[key]) for key in first
        )
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second)
