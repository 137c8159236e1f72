"""What became of each row of a log: the case took place, was called off, or did not turn up."""

import re
from typing import NamedTuple

import numpy as np

from skpgym._types import Bools
from skpgym.io.cells import keyword, text_of
from skpgym.io.sheet import Row, Sheet, is_answer, words_of

_CAME = re.compile("(show(ed|n|s)?|turned)(up)?|attended|attendance|arrived|came|present")
_STAYED_AWAY = re.compile("(is)?noshow(ed|s|n)?|dna|didnot(attend|show)|missed|absent")
_STATUS = re.compile("(status|state|outcome)$")
_NOT_DONE = re.compile(
    "cancel|postpone|reschedul|abandon|abort|void|delete|skip|reject|notdone|notstarted"
    "|^(scheduled|planned|pending|queued|running|inprogress|open|todo)$"
)


class Outcomes(NamedTuple):
    columns: list[int]  # Those that tell.
    absent: Bools | None  # None where the log does not record who turned up.
    not_done: Bools


def speaks_of_showing_up(titles: list[str], rows: list[Row]) -> bool:
    return any(
        _CAME.fullmatch(word)
        or _STAYED_AWAY.fullmatch(word)
        or (_STATUS.search(word) and any(_is_absent(text_of(row.cell(c))) for row in rows))
        for c, word in enumerate(words_of(titles))
    )


def outcomes_of(sheet: Sheet, taken: list[int]) -> Outcomes:
    nobody = np.zeros(len(sheet.rows), np.bool_)
    found = {c: _told_by(sheet, c) for c in range(len(sheet.titles)) if c not in taken}
    absent = {c: away for c, (away, _) in found.items() if away is not None}
    not_done = {c: off for c, (_, off) in found.items() if off is not None and off.any()}
    return Outcomes(
        sorted({*absent, *not_done}),
        np.any([*absent.values()], axis=0) if absent else None,
        np.any([nobody, *not_done.values()], axis=0),
    )


def _told_by(sheet: Sheet, column: int) -> tuple[Bools | None, Bools | None]:
    """The rows that did not turn up, and those that were not done. None if it does not tell."""
    (word,) = words_of([sheet.titles[column]])
    came, stayed_away = _CAME.fullmatch(word), _STAYED_AWAY.fullmatch(word)
    cancelled, status = re.fullmatch("(is)?cancell?ed", word), _STATUS.search(word)
    if not (came or stayed_away or cancelled or status):
        return None, None
    texts = sheet.texts(column)
    if not status and all(map(is_answer, set(texts))):
        marked = np.array([answer is (not came) for answer in sheet.answers(column)])
        return (None, marked) if cancelled else (marked, None)
    away = _rows_with(texts, set(filter(_is_absent, set(texts))))
    off = _rows_with(texts, {text for text in set(texts) if _NOT_DONE.search(keyword(text))})
    return away if away.any() else None, off


def _is_absent(text: str) -> bool:
    return bool(_STAYED_AWAY.fullmatch(keyword(text)))


def _rows_with(texts: list[str], wanted: set[str]) -> Bools:
    return np.fromiter(map(wanted.__contains__, texts), np.bool_, len(texts))
