"""Running other people's code, which may draw from the global generators."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def private_random_state(seed: int | None = None) -> Iterator[None]:
    """Seed the global generators of Python, numpy and torch, and put them back afterwards."""
    torch = sys.modules.get("torch")  # Code that uses it has loaded it.
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch_state = None if torch is None else torch.get_rng_state()
    try:
        if seed is not None:
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            if torch is not None:
                torch.default_generator.manual_seed(seed % 2**64)
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch is not None:
            torch.set_rng_state(torch_state)
