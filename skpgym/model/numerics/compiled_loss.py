"""The normal loss for use inside kernels, one number at a time."""

import math

from skpgym._compile import inner


@inner
def density(z: float) -> float:
    """φ(z)."""
    return math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@inner
def tail(z: float) -> float:
    """1 − Φ(z)."""
    return 0.5 * math.erfc(z * math.sqrt(0.5))


@inner
def loss(excess: float, std: float) -> float:
    """E max(X, 0) for a normal X with mean `excess` and deviation `std`."""
    if abs(excess) >= 12 * std:
        return max(excess, 0.0)
    z = abs(excess) / std
    return max(excess, 0.0) + std * (density(z) - z * tail(z))


@inner
def added_overflow(mean: float, std: float, room: float) -> float:
    """What a normal weight is expected to add to the overflow: see `objective.added_overflow`."""
    return loss(mean - room, std) - max(-room, 0.0)
