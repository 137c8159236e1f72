"""The nine instance families, which the paper adapts from Pisinger (2005)."""

from collections.abc import Callable
from typing import Any

from skpgym._types import Floats

FAMILIES = ("U", "WC", "SC", "ISC", "ASC", "SS", "USW", "PC", "C")


def draw_items(
    family: str,
    data_range: float | Floats,
    uniform: Callable[[], Floats],
    *,
    as_published: bool = False,
) -> tuple[Floats, Floats]:
    """Values and mean weights. `uniform` gives one number in (0, 1) for each item.

    The order of the draws is that of the published instances.
    """
    tenth = data_range / 10

    def between(low: float | Floats, high: float | Floats) -> Floats:
        return low + (high - low) * uniform()

    if family == "U":
        return between(1, data_range), between(1, data_range)
    if family == "ISC":
        values = between(1, data_range)
        return values, values + tenth
    if family == "USW":
        mean = between(data_range, data_range + 10)
        return between(1, data_range), mean
    mean = between(1, data_range)
    xp: Any = mean.__array_namespace__()
    match family:
        case "WC":
            # The published instances share one lower limit, where the paper's text has one each.
            low = xp.maximum((mean.max() if as_published else mean) - tenth, 1)
            values = between(low, low + 2 * tenth)
        case "SC":
            values = mean + tenth
        case "ASC":
            values = between(mean + tenth - data_range / 500, mean + tenth + data_range / 500)
        case "SS":
            values = mean
        case "PC":
            values = 3 * xp.ceil(mean / 3)
        case _:
            values = 2 / 3 * xp.sqrt(4 * data_range**2 - (mean - 2 * data_range) ** 2)
    return values, mean
