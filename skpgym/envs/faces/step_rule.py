"""What the faces and the harness need of a problem's dynamics."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.streams import Keys, episode_keys


class StepRule(ABC):
    """Runs `rows` episodes side by side. Each depends only on its row's seed and on its number.

    Actions are numbered from 0, which rejects or stops. A state holds nothing from the future. It
    has `remaining_capacity`, and `batch[row]` is one state of a batch.

    Attributes:
        done: shape (rows,); True where the episode is over or has not begun.
    """

    action_count: int
    reveal = "all"

    def __init__(self, rows: int) -> None:
        self.done = np.ones(rows, np.bool_)
        self._all_rows = np.arange(rows)
        self._seeds = np.zeros(rows, np.uint64)
        self._episodes = np.zeros(rows, np.uint64)

    @property
    @abstractmethod
    def rewards(self) -> Floats:
        """Of the latest step."""

    @property
    @abstractmethod
    def returns(self) -> Floats:
        """The sum of the episode's rewards so far."""

    @property
    @abstractmethod
    def decisions(self) -> np.ndarray:
        """Shape (rows, most steps): the actions so far, and 0 after them."""

    @abstractmethod
    def reset(self, mask: Bools | None = None) -> None:
        """Begin the next episode in the marked rows, or in all, with draws from `_next_keys`."""

    @abstractmethod
    def step(self, actions: Any) -> None:
        """Carry out an action in every row that is not done."""

    @abstractmethod
    def instance(self, row: int) -> Any: ...

    @abstractmethod
    def batch_state(self, *, copy: bool = True) -> Any:
        """The state of all rows. Without `copy`, later steps may change it."""

    @abstractmethod
    def history(self, row: int) -> Iterator[Any]:
        """The state before each decision of the row's episode so far, as a batch of one."""

    def state(self, row: int) -> Any:
        """A copy of one row's state."""
        return self.batch_state()[row]

    @property
    def purchases(self) -> Floats:
        """The capacity that each row bought before its first step."""
        return np.zeros(len(self.done))

    @property
    def per_value(self) -> Floats:
        """One over an average item's value: for all rows, or for each."""
        return np.ones(1)

    def buy(self, purchase: ArrayLike, mask: Bools | None = None) -> None:
        """Set the capacity that the marked rows, or all, buy from their next episode on."""
        if np.any(purchase):
            raise InputError("no capacity is for sale in this problem: leave purchase out")

    def checked_actions(self, name: str, data: object, shape: tuple[int, ...]) -> Any:
        return _checks.actions(name, data, shape, self.action_count)

    def settings(self, row: int) -> dict[str, Any]:
        """What the harness must know to score a model that trained in this row."""
        return {"reveal": self.reveal}

    def seed(self, row: int, seed: int, episode: int = 0) -> None:
        """Make this row's next episode the one of that number under `seed`."""
        self._seeds[row] = seed % 2**64
        self._episodes[row] = episode

    def replay(self, seed: int, first_episode: int) -> None:
        """Begin consecutive episodes of one seed, one in each row."""
        self._seeds[:] = seed % 2**64
        self._episodes[:] = first_episode + self._all_rows
        self.reset()

    def redraw(self, seeds: Sequence[int]) -> None:
        """Draw all that is not yet revealed again. Later episodes follow from these seeds too."""
        raise NotApplicableError(f"{type(self).__name__} cannot draw its future again")

    def _next_keys(self, index: slice | Ints) -> Keys:
        keys = episode_keys(self._seeds[index], self._episodes[index])
        self._episodes[index] += 1
        return keys


class Observations(Protocol):
    """One kind of observation of a step rule's rows."""

    space: spaces.Space[Any]

    def one(self, row: int) -> Any: ...

    def batch(self) -> Any: ...

    def some(self, rows: Ints) -> Any:
        whole = self.batch()
        return (
            {k: part[rows] for k, part in whole.items()} if isinstance(whole, dict) else whole[rows]
        )


def row_of(observations: Any, row: int) -> Any:
    if isinstance(observations, dict):
        return {key: part[row].copy() for key, part in observations.items()}
    return observations[row].copy()


def split(parts: Any) -> list[Any]:
    """A batch's rows. A part that is alike in all of them is one read-only array."""
    if not isinstance(parts, dict):
        return list(parts)
    shared = {key: part[0, ...] for key, part in parts.items()}
    found = [shared.copy() for _ in range(len(next(iter(parts.values()))))]
    for key, part in parts.items():
        if part.ndim > 1 and (part[-1] == part[0]).all() and (part == part[0]).all():
            shared[key].flags.writeable = False
            continue
        for own, row in zip(found, part, strict=True):
            own[key] = row
    return found
