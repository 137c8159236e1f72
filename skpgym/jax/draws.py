"""Random numbers from a JAX key, in the form that the tasks' designs take.

They are hashes of the key and a counter. On a processor JAX's own generator would take several
times as long as all the rest of a step.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from skpgym.model.random_instances import Draws

_STRIDE = 0x9E3779B9
_SHARE_BITS = 20  # Few enough that single precision never rounds a number up to its range's end.


class TracedDraws(Draws):
    """One row. `purpose` keeps apart the draws of a step and of a reset that have one key."""

    xp = jnp

    def __init__(self, key: jax.Array, purpose: int) -> None:
        self._key, self._streams = jax.random.key_data(key), itertools.count(256 * purpose + 1)

    def normal(self) -> jax.Array:
        """Its tails reach 5.4 deviations, as those of JAX's own do."""
        (word,) = self._words(next(self._streams), 1)
        half = jax.lax.erf_inv(((word >> 9) + 0.5) * 2.0**-23)
        # The compiler keeps a quotient, whereas it would compute a product again for each use.
        return half / jnp.where(word & 1, 0.5**0.5, -(0.5**0.5))

    def shuffled(self, *columns: Any) -> list[Any]:
        n = columns[0].shape[1]
        lots = self._words(next(self._streams), n) >> 8 << 8 | jnp.arange(n, dtype=jnp.uint32)
        ranks = (lots[:, None] > lots).sum(axis=1)  # On short lists, far quicker than a sort.
        return [one[:, ranks] for one in columns]

    def by_case(self, cases: Any, functions: Sequence[Callable[[Any], Any]]) -> Any:
        parts = zip(*(function(slice(None)) for function in functions), strict=True)
        return [sum((cases == k) * one for k, one in enumerate(part)) for part in parts]

    def _shares(self, stream: int, count: int) -> Any:
        return ((self._words(stream, count) >> (32 - _SHARE_BITS)) + 0.5)[None] * 2.0**-_SHARE_BITS

    def _words(self, stream: int, count: int) -> jax.Array:
        counters = ((stream << 16) + np.arange(count)) * _STRIDE % 2**32
        return _mixed(_mixed(_mixed(self._key[0]) + counters.astype(np.uint32)) ^ self._key[1])


def _mixed(word: jax.Array) -> jax.Array:
    """With the multipliers of Wellons's hash "lowbias32"."""
    word = (word ^ word >> 16) * np.uint32(0x7FEB352D)
    word = (word ^ word >> 15) * np.uint32(0x846CA68B)
    return word ^ word >> 16
