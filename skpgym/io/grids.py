"""Rows of cells from a file or a DataFrame."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from skpgym import _checks
from skpgym.errors import InputError, blamed_on
from skpgym.io import frames
from skpgym.io.cells import Percent, ShownWhole, Uncomputed
from skpgym.io.text import MAX_FILE_BYTES, decode, read_bytes

_SEPARATORS = ",;\t|"
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="(\d+)"')
_EMPTY_FORMULA = re.compile(
    rb'<c\b(?![^>]*\bt="str")[^>]*\br="([A-Z]+)(\d+)"[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v\s*/>|<v></v>)?</c>'
)

_FORMULA = re.compile(rb'<c\b[^>]*\br="([A-Z]+)(\d+)"[^>]*><f\b')
_COMPUTED_FORMULA = re.compile(rb"(?:</f>|<f\b[^>]*/>)<v>(?!0?<)")
_RECALCULATE = b'fullCalcOnLoad="1"'


class Dialect(NamedTuple):
    """What a user can state about a file, where the file does not show it."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


class Grid(NamedTuple):
    """One way to read a source."""

    label: str
    rows: Iterable[Any]
    separator: str = ""
    line_count: int = 0  # Where that is known before the rows are read.
    worksheet: str | None = None  # None for text and for a DataFrame.
    hidden_rows: Collection[int] = ()


def label_of(source: Any) -> str:
    return "the DataFrame" if hasattr(source, "columns") else str(source)


def grids_of(source: Any, dialect: Dialect) -> Iterator[Grid]:
    label = label_of(source)
    if hasattr(source, "columns"):
        yield Grid(label, frames.rows_of(source))
        return
    content = read_bytes(Path(source))
    with blamed_on(label):
        tables = frames.read_by_library(content)
    if tables is not None:
        for title in _chosen(label, tables, dialect.sheet):
            yield Grid(_place(label, title, tables), tables[title], worksheet=title or None)
        return
    if content.startswith(b"PK\x03\x04"):
        yield from _worksheets(label, content, dialect.sheet)
        return
    if dialect.sheet is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {dialect.sheet!r}")
    content = decode(content, label, dialect.encoding).encode(errors="surrogatepass")
    lines = max(content.count(b"\n"), content.count(b"\r"))
    for separator in _SEPARATORS:
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8", "surrogatepass", newline="")
        rows = csv.reader(text, delimiter=separator, skipinitialspace=True)
        yield Grid(label, rows, separator, lines)


def _worksheets(label: str, content: bytes, wanted: str | None) -> Iterator[Grid]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
            raise ValueError(f"unpacked it is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        # The reader leaves out which rows are hidden and which cells are formulas.
        markup = {one.title: archive.read(one._worksheet_path) for one in book.worksheets}  # noqa: SLF001
    except Exception as error:  # openpyxl has no exception type of its own for a damaged file.
        raise InputError(f"{label}: cannot read the workbook: {error}") from None
    # XlsxWriter stores 0 for every formula, and asks for them to be computed on opening.
    settings = b"".join(archive.read(name) for name in archive.namelist() if "workbook.xml" in name)
    is_stale = _RECALCULATE in settings and not any(map(_COMPUTED_FORMULA.search, markup.values()))
    sheets = map(book.__getitem__, _chosen(label, markup, wanted))
    for sheet in sorted(sheets, key=lambda one: one.sheet_state != "visible"):
        sheet.reset_dimensions()  # Some programs state a wrong size.
        hidden = set(map(int, _HIDDEN_ROW.findall(markup[sheet.title])))
        rows = _sheet_rows(sheet, markup[sheet.title], _FORMULA if is_stale else _EMPTY_FORMULA)
        yield Grid(_place(label, sheet.title, markup), rows, "", 0, sheet.title, hidden)


def _chosen(label: str, titles: Collection[str], wanted: str | None) -> Collection[str]:
    with blamed_on(label):
        return titles if wanted is None else [_checks.choice("sheet", wanted, titles)]


def _place(label: str, title: str, titles: Collection[str]) -> str:
    return label if len(titles) == 1 else f"{label}, sheet {title!r}"


def _sheet_rows(sheet: Any, markup: bytes, uncomputed: re.Pattern[bytes]) -> Iterator[list[Any]]:
    from openpyxl.utils import column_index_from_string

    formulas: dict[int, list[int]] = {}
    for letters, number in uncomputed.findall(markup):
        formulas.setdefault(int(number), []).append(column_index_from_string(letters.decode()) - 1)
    try:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            row = list(map(_value, cells))
            for column in formulas.get(number, ()):
                row[column] = Uncomputed("=formula")
            yield row
    except Exception as error:  # As above.
        raise ValueError(f"cannot read the workbook: {error}") from None


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) is datetime.datetime and value.year == cell.parent.parent.epoch.year == 1904:
        return value - cell.parent.parent.epoch  # A length of over 24 hours.
    if type(value) not in (int, float):
        return value
    if type(value) is float and cell.number_format == "0":
        return ShownWhole(value)
    return Percent(value) if "%" in re.sub(r'".*?"|\\.', "", cell.number_format or "") else value
