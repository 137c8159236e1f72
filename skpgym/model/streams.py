"""Random numbers addressed by a key and a counter.

An episode's draws depend on nothing but its key, so any batch of episodes can be drawn in one
call, in any order. numpy's generators cannot do that: they cost a Python object for each stream.
The generator is SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np
from numpy.typing import NDArray

from skpgym._compile import inner, kernel
from skpgym._types import Floats

Keys = NDArray[np.uint64]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inner
def _scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner
def _symmetric_uniform(word: np.uint64) -> float:
    return float(np.int64(_scramble(word))) * 2.0**-63


@inner
def next_uniform(word: np.uint64) -> tuple[np.uint64, float]:
    """The generator's next state, and a number in [0, 1)."""
    word += _STRIDE
    return word, float(np.int64(_scramble(word) >> np.uint64(11))) * 2.0**-53


@kernel
def episode_keys(seeds: Keys, episodes: Keys) -> Keys:
    """The key of episode number `episodes[i]` under `seeds[i]`."""
    keys = np.empty_like(seeds)
    for i in range(len(keys)):
        keys[i] = _scramble(_scramble(seeds[i] + _STRIDE) + _STRIDE * episodes[i])
    return keys


@kernel
def normal_scores(keys: Keys, n: int) -> Floats:
    """A row of `n` independent standard normal numbers for each key, by the polar method."""
    scores = np.empty((len(keys), n))
    points = np.empty((n // 2 + 1, 2))
    for row in range(len(keys)):
        word, found = keys[row], 0
        while 2 * found < n:
            x = _symmetric_uniform(word + _STRIDE)
            y = _symmetric_uniform(word + _STRIDE + _STRIDE)
            word += _STRIDE + _STRIDE
            points[found, 0], points[found, 1] = x, y
            found += (x * x + y * y < 1) & (x != 0)
        for pair in range(found):
            x, y = points[pair, 0], points[pair, 1]
            radius = x * x + y * y
            stretch = math.sqrt(-2 * math.log(radius) / radius)
            scores[row, min(2 * pair + 1, n - 1)] = y * stretch
            scores[row, 2 * pair] = x * stretch
    return scores


@kernel
def uniforms(keys: Keys, stream: int, n: int) -> Floats:
    """A row of `n` numbers in [0, 1) for each key. Streams and scores are all independent."""
    shares = np.empty((len(keys), n))
    for row in range(len(keys)):
        word = _scramble(keys[row] ^ _scramble(np.uint64(stream)))
        for k in range(n):
            word, shares[row, k] = next_uniform(word)
    return shares
