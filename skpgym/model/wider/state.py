"""What a policy may know in a wider problem."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.wider.game import NO_ITEM, game_of
from skpgym.model.wider.problems import Wider


@dataclass(frozen=True, eq=False)
class WiderState:
    """All that the best action depends on, in natural units, and nothing from the future.

    In a batch every field after `reveal` has a leading axis, and `state[i]` is one episode's.

    Attributes:
        instance: the problem.
        step: the number of decisions so far.
        item: the index of the item on offer; −1 if there is none.
        rooms: shape (knapsacks, resources); the capacity that is left, which can be negative.
        opened: shape (knapsacks,); True for each that holds something.
        taken: shape (n,); how many of each item have been accepted.
        belief, clues: the mean of the hidden factor, and the number of weights that it rests on.
        done: whether the episode is over.
    """

    instance: Wider
    reveal: str
    # The fields that are `Any` are numbers in one state, and arrays in a batch.
    step: Any
    item: Any
    rooms: Floats
    opened: Bools
    taken: Ints
    belief: Any
    clues: Any
    done: Any

    @property
    def batched(self) -> bool:
        return self.rooms.ndim == 3

    @property
    def remaining_capacity(self) -> Any:
        """Over all knapsacks, in the first resource."""
        return self.rooms[..., 0].sum(axis=-1)

    def action_masks(self) -> Bools:
        """True for each action that is carried out as it is."""
        game, is_on = game_of(self.instance), ~np.asarray(self.done)[..., None]
        if game.is_free_order:
            allowed = is_on & (self.taken == 0)
            is_due = (allowed & game.required).any(axis=-1, keepdims=True)
        else:
            is_on = is_on & (np.asarray(self.item) != NO_ITEM)[..., None]
            allowed = is_on & game.eligible[self.item]
            is_due = is_on & game.required[self.item][..., None]
        return np.concatenate([~is_due, allowed], axis=-1)

    def carried_out(self, actions: Ints) -> Ints:
        """For a batch. A masked action counts as 0, or places the first item that must be in."""
        game, masks = game_of(self.instance), self.action_masks()
        instead = masks & np.append(True, game.required) if game.is_free_order else masks
        return np.where(masks[np.arange(len(masks)), actions], actions, instead.argmax(axis=1))

    def as_batch(self) -> "WiderState":
        parts = (np.asarray(one)[None] for one in self._parts())
        return self if self.batched else WiderState(self.instance, self.reveal, *parts)

    def __getitem__(self, rows: Any) -> "WiderState":
        if not self.batched:
            raise TypeError("this is the state of one episode, not a batch")
        parts = (np.array(one[rows]) for one in self._parts())
        plain = (one if one.ndim else one.item() for one in parts)
        return WiderState(self.instance, self.reveal, *plain)

    def _parts(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)[2:]]
