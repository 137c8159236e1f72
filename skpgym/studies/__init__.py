"""Studies: instances × methods or policies × seeds, stored task by task."""

from skpgym.studies.driver import study

__all__ = ["study"]
