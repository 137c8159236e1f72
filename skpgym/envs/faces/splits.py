"""A task's instances, in splits that share none."""

import zlib
from typing import Any, Protocol

import numpy as np

from skpgym.model.streams import Keys, episode_keys


class Design(Protocol):
    def instance(self, key: int) -> Any:
        """It depends on nothing but the key, and has `to_dict()`."""


class KeyedSplit:
    """Its keys are its own, because they depend on its name. `count` makes it finite."""

    def __init__(self, whole: Design, name: str, count: int | None) -> None:
        self._whole, self._salt, self._count = whole, zlib.crc32(name.encode()), count

    def instance(self, key: int) -> Any:
        return self._whole.instance(int(self._own_keys(np.array([key], np.uint64))[0]))

    def _own_keys(self, keys: Keys) -> Keys:
        numbers = keys if self._count is None else keys % np.uint64(self._count)
        return episode_keys(np.full(len(keys), self._salt, np.uint64), numbers)
