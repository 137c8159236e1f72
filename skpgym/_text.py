"""Plain-text output in which users' text stays text."""

import math
import unicodedata
from collections.abc import Sequence


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        repr(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cs") else letter
        for letter in text
    )


def printable_lines(lines: Sequence[str]) -> str:
    return "\n".join(map(printable, lines))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns under a rule: the first to the left and the others to the right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])

    def aligned(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return padding + cell if column else cell + padding

    return "\n".join("  ".join(map(aligned, range(len(row)), row)).rstrip() for row in cells)


def some_of(things: Sequence[object], word: str = "and", most: int = 5) -> str:
    """A list in words, of which a long one is cut short.

    >>> some_of([1, 2, 3]), some_of(range(9), most=2)
    ('1, 2 and 3', '0, 1 and 7 more')
    """
    parts = list(map(str, things[:most]))
    parts += [f"{len(things) - most:,} more"] * (len(things) > most)
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def figure(number: float, digits: int = 4) -> str:
    """Rounded for a reader: whole digits are kept, and there is no exponent in everyday sizes.

    >>> figure(5_200_000.4), figure(47.123456), figure(0.5)
    ('5,200,000', '47.12', '0.5')
    """
    if not 1e-5 <= abs(number) < 1e15:
        return f"{number + 0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def chance(probability: float) -> str:
    if 0 < probability < 0.0005 or 0.9995 <= probability < 1:
        return "under 0.1%" if probability < 0.5 else "over 99.9%"
    return f"{probability:.1%}"


def named(words: str, code: object) -> str:
    """The words, and the module in which to read how that function or object works."""
    return f"{words} ({code if isinstance(code, str) else code.__module__})"
