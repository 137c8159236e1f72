"""The benchmark's tasks as pure JAX functions, with gymnax's interface."""

from importlib.util import find_spec

from skpgym.errors import MissingExtraError

if find_spec("gymnax") is None:
    raise MissingExtraError(
        "skpgym.jax needs gymnax: in the skpgym folder, run pip install '.[jax]'"
    )

from skpgym.jax.agents import agent
from skpgym.jax.environment import make

__all__ = ["agent", "make"]
