"""Writing results as JSON, CSV or xlsx, with text that stays text."""

import csv
import datetime
import io
import itertools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from skpgym import _checks
from skpgym._files import PathLike, atomic_write
from skpgym._text import figure, printable
from skpgym.io.cells import Percent

JSON_VERSION = 1

_CELL_TYPES = (str, int, float, datetime.date, datetime.time, datetime.timedelta, type(None))

_NARROWEST, _WIDEST, _LINE_HEIGHT = 13, 60, 16

Table = Sequence[Sequence[Any]]


class Worksheet(NamedTuple):
    table: Table
    is_front_page: bool = False  # It holds sentences, and the workbook opens on it.
    is_hidden: bool = False


def document(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"skpgym.{kind}", "version": JSON_VERSION, **fields}


def json_text(data: Any) -> str:
    return json.dumps(_without_infinities(data), indent=2, allow_nan=False)


def table_format(path: PathLike) -> str:
    return _checks.choice(
        "file ending", Path(path).suffix.lower().lstrip("."), ("json", "csv", "xlsx")
    )


def write_result(path: PathLike, data: Any, sheets: dict[str, Worksheet]) -> None:
    """JSON gets `data`; xlsx gets the sheets; CSV gets the first one's table."""
    kind = table_format(path)
    if kind == "json":
        content = f"{json_text(data)}\n".encode()
    else:
        content = _csv(next(iter(sheets.values())).table) if kind == "csv" else _xlsx(sheets)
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


def _xlsx(sheets: dict[str, Worksheet]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    content = io.BytesIO()
    book.remove(book.active)
    for title, (table, is_front_page, is_hidden) in sheets.items():
        sheet = book.create_sheet(title)
        for i, row in enumerate(_without_infinities(table), 1):
            for j, value in enumerate(row, 1):
                _fill(sheet.cell(i, j), value)
        _lay_out(sheet, table, is_front_page)
        sheet.sheet_state = "hidden" if is_hidden else "visible"
        book.active = sheet if is_front_page else book.active
    for sheet in book:
        sheet.sheet_view.tabSelected = sheet is book.active
    book.save(content)
    return content.getvalue()


def _fill(cell: Any, value: Any) -> None:
    if not isinstance(value, _CELL_TYPES) or getattr(value, "tzinfo", None):
        value = str(value)
    cell.value = printable(value) if isinstance(value, str) else value
    if isinstance(value, str):
        cell.data_type, cell.quotePrefix = "s", cell.data_type != "s"
    elif isinstance(value, Percent):
        cell.number_format = "0.0%" if round(100 * value, 9) % 1 else "0%"
    elif isinstance(value, float) and "e" not in (shown := figure(value)):
        decimals = len(shown.partition(".")[2])
        cell.number_format = f"#,##0.{'0' * decimals}".removesuffix(".")


def _lay_out(sheet: Any, table: Table, is_front_page: bool) -> None:
    """A table gets a frozen header. On a front page, a sentence spans the columns."""
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    columns = list(itertools.zip_longest(*(row for row in table if len(row) > 1), fillvalue=""))
    lengths = [
        max(len(figure(one) if isinstance(one, float) else str(one)) for one in own)
        for own in columns
    ]
    widths = [min(max(length + 3, _NARROWEST), _WIDEST) for length in lengths]
    for j, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(j)].width = width
    for cell in sheet[1]:
        cell.font = Font(name="Calibri", size=11, bold=True)
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    if not is_front_page:
        sheet.freeze_panes = "A2"
        for cell in itertools.chain(*sheet.iter_rows(min_col=2)):  # Titles stand over numbers.
            cell.alignment = Alignment(horizontal="right")
        return
    sheet.sheet_view.showGridLines = False
    for i, row in enumerate(table, 1):
        if len(row) == 1:
            sheet.merge_cells(start_row=i, end_row=i, start_column=1, end_column=len(widths))
            sheet.cell(i, 1).alignment = Alignment(wrap_text=True, vertical="top")
            sheet.row_dimensions[i].height = _LINE_HEIGHT * (len(row[0]) // sum(widths) + 1)


def _without_infinities(value: Any) -> Any:
    """Neither JSON nor xlsx has infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: _without_infinities(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_without_infinities(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
