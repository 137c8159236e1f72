"""Reading instances from files, and writing tables."""

from skpgym.io.loading import load, load_all

__all__ = ["load", "load_all"]
