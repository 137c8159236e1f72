"""The two ways of putting a weight on a lattice, and reading a load from its transform.

A weight is *shared* between the two ends of its cell, which keeps its mean; or it is *binned*, so
that each cell's whole chance goes to one point, which keeps the order of outcomes.
"""

import math
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy import fft

from skpgym._types import Bools, Floats

if TYPE_CHECKING:
    from skpgym.model.lattices.convolution import LossTables


class Tabulated(Protocol):
    """A law of independent weights, as far as a lattice needs it."""

    mean: Floats
    std: Floats

    @property
    def n(self) -> int: ...

    @property
    def extremes(self) -> Floats: ...

    @property
    def loss_tables(self) -> "LossTables": ...

    def item_tails(self, item: int, levels: Floats) -> Floats: ...


def binned(survival: Floats, *, with_rest: bool = False) -> Floats:
    """The chance up to each edge from the one before, given the chances of lying above them.

    `with_rest` adds the chance beyond the last edge, which is otherwise left out.
    """
    rest: dict[str, Any] = {"append": 0.0} if with_rest else {}
    return -np.diff(survival, prepend=1.0, **rest)


def shared(losses: Floats, step: float, *, with_rest: bool = False) -> Floats:
    """The chances of the points at which these are E max(weight − point, 0).

    The first point takes all that is below it. The last is left out, unless it takes the rest.
    """
    return binned(-np.diff(losses) / step, with_rest=with_rest)


def shifts_of(law: Tabulated, required: Bools) -> Floats:
    """A compulsory weight can be measured from its lowest value, if the capacity is too."""
    return np.minimum(law.extremes[0], 0) * required


def step_near(wanted: float, exact: float | None) -> float:
    """Nothing is gained below the atoms' own step."""
    return wanted if exact is None else exact * max(math.floor(wanted / exact), 1)


def readers_of(functions: Floats, damping: Floats, length: int) -> np.ndarray:
    """By Parseval, a damped load's transform times one of these is that function's mean."""
    readers = fft.rfft(functions / damping, length).conj() / length
    readers[..., 1 : (length + 1) // 2] *= 2
    return readers
