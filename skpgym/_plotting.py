"""Making and saving matplotlib figures."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rcParams, ticker
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from skpgym import _checks, _text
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


def add_legend(
    figure: Figure, handles: Sequence[Any], labels: Sequence[str], **options: Any
) -> None:
    """With users' labels, which matplotlib would drop for a leading underscore, or set as maths."""
    legend = figure.legend(handles, ["label"] * len(labels), frameon=False, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_text.printable(label), parse_math=False)


def use_plain_numbers(axis: Axis) -> None:
    """Few enough ticks that millions can be written out."""
    axis.set_major_locator(ticker.MaxNLocator(4))
    axis.set_major_formatter(lambda value, _: _text.figure(value, 6))


def drawable(texts: Sequence[str], substitutes: Sequence[str]) -> tuple[list[str], list[str]]:
    """The texts, and font families that have their letters. One that none has is replaced."""
    texts = list(map(_text.printable, texts))
    families = list(rcParams["font.family"])
    missing = set("".join(texts)) - _letters_of(
        font_manager.findfont(font_manager.FontProperties())
    )
    for font in font_manager.fontManager.ttflist:
        if (
            missing
            and "Last Resort" not in font.name
            and (found := missing & _letters_of(font.fname))
        ):
            families.append(font.name)
            missing -= found
    if lost := [text for text in texts if missing.intersection(text)]:
        warnings.warn(
            f"no installed font can draw {_text.some_of(lost)}, so the plot shows a number",
            stacklevel=2,
        )
    pairs = zip(texts, substitutes, strict=True)
    return [other if text in lost else text for text, other in pairs], families


def _letters_of(font_file: str) -> set[str]:
    return set(map(chr, font_manager.get_font(font_file).get_charmap()))
