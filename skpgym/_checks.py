"""Checks on users' arguments. Each returns a clean value or raises an error naming the place."""

import operator
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.errors import InputError

# Products of a few such numbers stay far inside the range of a float.
MAX_MAGNITUDE = 1e30

T = TypeVar("T")


def numbers(name: str, data: Any, *, ndim: int = 1, length: int | None = None) -> Floats:
    """A read-only copy of `data` as finite floats."""
    shape = ("a number", "a list of numbers", "a table of numbers")[ndim]
    try:
        if data is None or np.iscomplexobj(data):
            raise TypeError(f"got {data!r:.60}")
        array = np.array(data, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be {shape}: {error}") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must be {shape}, but has shape {array.shape}")
    if length is not None and array.shape[-1] != length:
        raise InputError(f"{name} has length {array.shape[-1]}, but there are {length} items")
    require(name, array, np.isfinite(array), "be finite, not NaN or infinity")
    require(name, array, np.abs(array) <= MAX_MAGNITUDE, f"be at most {MAX_MAGNITUDE:g} in size")
    array.setflags(write=False)
    return array


def weights_seen(name: str, data: Any) -> Floats:
    """Like `numbers`, but NaN and None stand for weights that were not seen."""
    try:
        hidden = np.isnan(np.array(data, np.float64))
    except (TypeError, ValueError, OverflowError):
        return numbers(name, data)
    return np.where(hidden, np.nan, numbers(name, np.where(hidden, 0, np.array(data, np.float64))))


def require(name: str, array: Any, holds: Any, rule: str) -> None:
    """Raise for the first entry of `array` at which `holds` is false."""
    if not holds.all():
        index = np.unravel_index(np.argmin(holds), holds.shape)
        place = f"{name}[{', '.join(map(str, index))}]" if index else name
        raise InputError(f"{place} is {array[index]}, but must {rule}")


def number(name: str, value: Any, *, low: float = -np.inf, high: float = np.inf) -> float:
    """A finite float in [low, high]."""
    plain = type(value) in (float, int) and -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE
    result = float(value if plain else numbers(name, value, ndim=0))
    if not low <= result <= high:
        raise InputError(f"{name} is {result:g}, but must be {_range(low, high)}")
    return result


def fraction(name: str, value: Any) -> float:
    """A float strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        raise InputError(f"{name} is {result:g}, but must be strictly between 0 and 1")
    return result


def integer(name: str, value: Any, *, low: int = 0, high: float = np.inf) -> int:
    """A whole number in [low, high]."""
    try:
        result = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if not low <= result <= high:
        raise InputError(f"{name} is {result:,}, but must be {_range(low, high)}")
    return result


def choice(name: str, value: T, options: Collection[T]) -> T:
    """One of `options`."""
    if value not in list(options):
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(map(str, options))}")
    return value


def flags(name: str, data: Any, shape: tuple[int, ...]) -> Bools:
    """An array of the given shape that holds only zeros and ones, as booleans."""
    array = _shaped(name, data, shape, "0 (reject) or 1 (accept)")
    result = array.astype(np.bool_)
    if array.dtype.kind == "f" or np.bitwise_or.reduce(array, axis=None) not in (0, 1):
        require(name, array, array == result, "be 0 (reject) or 1 (accept)")
    return result


def actions(name: str, data: Any, shape: tuple[int, ...], count: int) -> np.ndarray:
    """An array of the given shape that holds only whole numbers from 0 to `count` − 1."""
    wanted = f"a whole number from 0 to {count - 1}"
    array = _shaped(name, data, shape, wanted)
    if array.dtype.kind == "f" or array.min() < 0 or array.max() >= count:
        require(name, array, np.isin(array, np.arange(count)), f"be {wanted}")
    return array.astype(np.int64)


def _shaped(name: str, data: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be {wanted}, not {data!r:.60}")
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but must have shape {shape}")
    return array


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """A random generator from a seed, a generator, or None for fresh entropy."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(integer("seed", seed))


def _range(low: float, high: float) -> str:
    return f"at least {low:,}" if high == np.inf else f"between {low:,} and {high:,}"
