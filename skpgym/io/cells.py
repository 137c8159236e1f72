"""What one cell can hold: text, a number, a percentage, or a length of time."""

import datetime
import math
import re
import unicodedata
from typing import Any

DAY = 1440  # Minutes.

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([ap])?(?(4)\.?m\.?)", re.I)
_SPELLED = re.compile(
    r"(?:(\d+(?:[.,]\d\d?)?)\s*h(?:ours?|rs?)?\s*(?:(\d\d?)\s*(?:m|mins?|minutes?)?)?"
    r"|(\d+(?:[.,]\d\d?)?)\s*(?:mins?|minutes?))",
    re.I,
)
# As Slurm, pandas and Python write them: 1-02:00:00, 1 days 02:00:00 and 1 day, 2:00:00.
_WITH_DAYS = re.compile(r"(\d+)(?:-(?=\d+:)|\s*d(?:ays?)?\b,?\s*)(.*)", re.I)
_ISO_LENGTH = re.compile(r"P(?:(\d+)D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")
_EXCEL_START = datetime.datetime(1899, 12, 31)


class Percent(float):
    """A workbook's number that is shown as a percentage."""


class ShownWhole(float):
    """A workbook's fraction that is shown as a whole number, as pandas writes a length in days."""


class Uncomputed(str):
    """A workbook's formula whose value was not stored."""


def text_of(cell: Any) -> str:
    if type(cell) is str and cell.isascii():
        return cell.strip()
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = unicodedata.normalize("NFC", str(cell))
    return text.replace("\u200b", "").replace("\ufeff", "").strip()


def is_missing(cell: Any) -> bool:
    return text_of(cell).casefold() in _MISSING


def keyword(title: str) -> str:
    """A column's title without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", unicodedata.normalize("NFKC", title).casefold())


def loose(name: str) -> str:
    return " ".join(name.casefold().split())


def minutes_of(cell: Any) -> float | None:
    """Of a length of time such as 2:30, 2h30 or 90 min, or of a time of day."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / 60
    if isinstance(cell, datetime.time):
        return 60 * cell.hour + cell.minute + (cell.second + cell.microsecond / 1e6) / 60
    if isinstance(cell, datetime.datetime):  # How a workbook gives a time of over 24 hours.
        return (cell - _EXCEL_START).total_seconds() / 60 if cell.year == 1900 else None
    if found := _CLOCK.fullmatch(text := text_of(cell).removeprefix("'")):
        hours = int(found[1]) % 12 + 12 * (found[4] in "pP") if found[4] else int(found[1])
        return 60 * hours + int(found[2]) + float(found[3] or 0) / 60
    if found := _SPELLED.fullmatch(text):
        whole, rest, alone = (float((part or "0").replace(",", ".")) for part in found.groups())
        return 60 * whole + rest + alone
    if found := _WITH_DAYS.fullmatch(text):
        beyond = minutes_of(found[2]) if found[2] else 0.0
        return None if beyond is None else DAY * int(found[1]) + beyond
    if found := _ISO_LENGTH.fullmatch(text):
        days, whole, rest, seconds = (float(part or 0) for part in found.groups())
        return DAY * days + 60 * whole + rest + seconds / 60
    return None
