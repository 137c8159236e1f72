"""Making and saving matplotlib figures."""

from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from skpgym import _checks
from skpgym._files import PathLike, atomic_write

BLUE, GREEN, GREY, ORANGE, RED = "#1f6aa5", "#2a7f62", "#777777", "#e69f00", "#c0392b"


def image_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    known = [name for name in FigureCanvasBase.get_supported_filetypes() if name != "pgf"]
    return _checks.choice("image file ending", suffix, known)


def new_figure(path: PathLike | None, width: float, height: float) -> Figure:
    """A figure for a file, which pyplot never hears of, or else one that pyplot can show."""
    if path is not None:
        image_format(path)
        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def finish(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        with atomic_write(path) as file:
            figure.savefig(file, format=image_format(path), dpi=130)
    return figure
