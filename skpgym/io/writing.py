"""Writing results as JSON, CSV or xlsx, with text that stays text."""

import csv
import datetime
import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skpgym import _checks
from skpgym._files import PathLike, atomic_write
from skpgym._text import printable
from skpgym.io.cells import Percent

JSON_VERSION = 1

_CELL_TYPES = (str, int, float, datetime.date, datetime.time, datetime.timedelta, type(None))

Table = Sequence[Sequence[Any]]


def document(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"skpgym.{kind}", "version": JSON_VERSION, **fields}


def json_text(data: Any) -> str:
    return json.dumps(_without_infinities(data), indent=2, allow_nan=False)


def table_format(path: PathLike) -> str:
    return _checks.choice(
        "file ending", Path(path).suffix.lower().lstrip("."), ("json", "csv", "xlsx")
    )


def write_result(path: PathLike, data: Any, tables: dict[str, Table]) -> None:
    """JSON gets `data`; xlsx gets a sheet for each table; CSV gets the first table."""
    kind = table_format(path)
    if kind == "json":
        content = f"{json_text(data)}\n".encode()
    else:
        content = _csv(next(iter(tables.values()))) if kind == "csv" else _xlsx(tables)
    with atomic_write(path) as file:
        file.write(content)


def write_table(path: PathLike, table: Table) -> None:
    with atomic_write(path) as file:
        file.write(_csv(table))


def _csv(table: Table) -> bytes:
    """CSV has no types, so text that a spreadsheet would run as a formula gets an apostrophe."""

    def safe(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell

    text = io.StringIO()
    csv.writer(text).writerows(map(safe, row) for row in table)
    content = text.getvalue()
    # Excel needs the byte-order mark to see UTF-8.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace")


def _xlsx(tables: dict[str, Table]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    content = io.BytesIO()
    book.remove(book.active)
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        sheet.column_dimensions["A"].width = 32
        for i, row in enumerate(_without_infinities(table), 1):
            for j, value in enumerate(row, 1):
                if not isinstance(value, _CELL_TYPES) or getattr(value, "tzinfo", None):
                    value = str(value)
                cell = sheet.cell(i, j, printable(value) if isinstance(value, str) else value)
                if isinstance(value, Percent):
                    cell.number_format = "0.0%"
                if isinstance(value, str):
                    cell.data_type, cell.quotePrefix = "s", cell.data_type != "s"
    book.save(content)
    return content.getvalue()


def _without_infinities(value: Any) -> Any:
    """Neither JSON nor xlsx has infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: _without_infinities(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_without_infinities(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
