"""The two piecewise linear approximations: of the normal loss, and of the square root."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.numerics.loss import normal_density

PARTITIONS = ("minimax", "equal")
ROOT_SCHEMES = ("graded", "equal")
MAX_REGIONS = 20_000  # Each is a constraint, so a mistyped epsilon is refused and does not hang.


class Partition(NamedTuple):
    """Jensen's bound on the standard normal loss: L(z) ≥ max over i of heights[i] − tails[i]·z."""

    tails: Floats
    heights: Floats
    error: float  # The most that the bound falls short.


class PWLSizes(NamedTuple):
    """The size of a piecewise linear model.

    Attributes:
        regions: the number of regions of the normal law, which the paper calls W.
        segments: the number of chords of the square root, which the paper calls Q.
    """

    regions: int  # W. The loss then has W + 1 linear pieces.
    segments: int  # Q, of the square root.


@functools.lru_cache(maxsize=256)
def partition(regions: int, kind: str) -> Partition:
    """Split the line into regions of equal error ("minimax") or of equal probability."""
    shares = np.linspace(0, 1, regions + 1)
    edges = ndtri(shares)
    if kind == "minimax":
        # The best edges are nearly even in Φ(z / √2), and a region's error grows with the square
        # of its width. So re-spacing by the roots of the errors evens them out.
        positions = shares
        for _ in range(200):
            edges = math.sqrt(2) * ndtri(positions)
            roots = np.sqrt(_errors(edges))
            if np.ptp(roots) <= (1e-10 + 1e-14 * regions**2) * roots.max():
                break
            positions = np.interp(shares, np.append(0, np.cumsum(roots)) / roots.sum(), positions)
            positions[-1] = 1
    return Partition(ndtr(-edges), normal_density(edges), float(_errors(edges).max()))


def _errors(edges: Floats) -> Floats:
    """Jensen's error in each region, which peaks at the region's conditional mean."""
    mirrored = edges[1:] > -edges[:-1]  # The lower tail is where Φ has its precision.
    low = np.where(mirrored, -edges[1:], edges[:-1])
    high = np.where(mirrored, -edges[:-1], edges[1:])
    mean = (normal_density(low) - normal_density(high)) / (ndtr(high) - ndtr(low))
    return mean * (ndtr(mean) - ndtr(low)) + normal_density(mean) - normal_density(low)


def root_breakpoints(segments: int, scheme: str, largest_std: float) -> tuple[Floats, float]:
    """The deviations at which the chords of √V meet, and the most that a chord falls short."""
    k = np.arange(segments + 1, dtype=np.float64)
    if scheme == "equal":
        return largest_std * np.sqrt(k / segments), largest_std / (4 * math.sqrt(segments))
    # Between the deviations a and b a chord's error is (b − a)² / 4(a + b): here always the same.
    error = largest_std / (2 * segments * (segments + 1))
    return 2 * error * k * (k + 1), error


def sizes_for(tolerance: float, largest_std: float, kind: str, scheme: str) -> PWLSizes:
    """The least sizes at which the paper's lemma puts both overflow models within `tolerance`."""

    def fine_enough(regions: int) -> bool:
        return 2 * partition(regions, kind).error * largest_std <= tolerance

    enough = 1
    while not fine_enough(enough):
        if enough == MAX_REGIONS:
            raise InputError(f"epsilon is too small: it needs over {MAX_REGIONS:,} regions")
        enough = min(2 * enough, MAX_REGIONS)
    regions = bisect.bisect_left(range(enough), True, enough // 2 + 1, key=fine_enough)
    loss = partition(regions, kind)
    ratio = largest_std * 2 * (loss.heights.max() + loss.error) / tolerance
    segments = (ratio / 4) ** 2 if scheme == "equal" else (math.sqrt(1 + 2 * ratio) - 1) / 2
    return PWLSizes(regions, max(math.ceil(segments), 1))


def check_schemes(kind: str, scheme: str) -> None:
    _checks.choice("partition", kind, PARTITIONS)
    _checks.choice("root_scheme", scheme, ROOT_SCHEMES)
