"""Reading instances from files."""

from skpgym.io.loading import load

__all__ = ["load"]
