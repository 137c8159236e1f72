"""Leaving rows out of a history, with an account of them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from skpgym._text import some_of
from skpgym._types import Bools
from skpgym.errors import InputError
from skpgym.io.case_log import column_called
from skpgym.io.cells import loose, text_of
from skpgym.io.sheet import Sheet


class Tally:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self._total, self._remarks = sheet, len(sheet.rows), list[str]()

    def keep(self, kept: Bools, remark: str) -> None:
        self.sheet.keep(kept)
        self._remarks.append(remark)

    def keep_where(self, conditions: Mapping[str, Any]) -> None:
        """Each maps a title to an entry, or to several."""
        if not isinstance(conditions, Mapping):
            raise InputError('history_where must be a dictionary such as {"status": "done"}')
        for title, given in conditions.items():
            is_one = isinstance(given, str) or not isinstance(given, Collection)
            entries = [text_of(one) for one in ([given] if is_one else given)]
            column = column_called(title, self.sheet)
            texts = self.sheet.texts(column)
            forms = {text: loose(text) for text in dict.fromkeys(texts)}
            for entry in entries or [""]:
                if loose(entry) not in forms.values():
                    raise InputError(
                        f"{self.sheet.source} has no row with {entry!r} in the column {title!r}"
                        f"{' among those that are left' * bool(self._remarks)}: it has "
                        f"{some_of([*map(repr, forms)], most=12)}"
                    )
            wanted = set(map(loose, entries))
            self.keep(
                np.array([forms[text] in wanted for text in texts]),
                f"where {self.sheet.titles[column]!r} is {some_of([*map(repr, entries)], 'or')}",
            )

    def account(self, used: int) -> str:
        share = f"{used:,} of its {self._total:,}" if used < self._total else f"all {used:,}"
        return ", ".join([f"{share} rows", *self._remarks])
