"""Rows of cells from a CSV, TSV or xlsx file or a DataFrame."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from skpgym import _checks
from skpgym.errors import InputError, blamed_on
from skpgym.io.cells import Percent, Uncomputed
from skpgym.io.text import MAX_FILE_BYTES, decode, read_bytes

_SEPARATORS = ",;\t|"
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="(\d+)"')
_EMPTY_FORMULA = re.compile(
    rb'<c\b(?![^>]*\bt="str")[^>]*\br="([A-Z]+)(\d+)"[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v\s*/>|<v></v>)?</c>'
)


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
        yield Grid(label, _frame_rows(source), line_count=len(source))
        return
    content = read_bytes(Path(source))
    if content.startswith(b"PK\x03\x04"):
        yield from _worksheets(label, content, dialect.sheet)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{label}: this is an old or encrypted Excel file: save it as .xlsx or CSV"
        )
    if dialect.sheet is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {dialect.sheet!r}")
    content = decode(content, label, dialect.encoding).encode(errors="surrogatepass")
    lines = max(content.count(b"\n"), content.count(b"\r"))
    for separator in _SEPARATORS:
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8", "surrogatepass", newline="")
        rows = csv.reader(text, delimiter=separator, skipinitialspace=True)
        yield Grid(label, rows, separator, lines)


def _frame_rows(frame: Any) -> Iterator[Any]:
    """An index that holds labels comes first, as a column."""
    index = frame.index
    if index.nlevels > 1:
        labels = [" ".join(map(str, parts)) for parts in index]
        frame = frame.reset_index(allow_duplicates=True)
        if not {"name", "item"} & {str(title).casefold() for title in frame.columns}:
            frame.insert(0, "index", labels, allow_duplicates=True)
    elif index.name is not None or index.inferred_type in ("string", "categorical", "datetime64"):
        frame = frame.reset_index(names=index.name or "index", allow_duplicates=True)
    yield [title[-1] if isinstance(title, tuple) else title for title in frame.columns]
    yield from frame.astype(object).where(frame.notna(), None).values.tolist()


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
    with blamed_on(label):
        titles = markup if wanted is None else [_checks.choice("sheet", wanted, markup)]
    for sheet in sorted(
        map(book.__getitem__, titles), key=lambda one: one.sheet_state != "visible"
    ):
        sheet.reset_dimensions()  # Some programs state a wrong size.
        place = label if len(markup) == 1 else f"{label}, sheet {sheet.title!r}"
        hidden = set(map(int, _HIDDEN_ROW.findall(markup[sheet.title])))
        yield Grid(place, _sheet_rows(sheet, markup[sheet.title]), "", 0, sheet.title, hidden)


def _sheet_rows(sheet: Any, markup: bytes) -> Iterator[list[Any]]:
    from openpyxl.utils import column_index_from_string

    formulas: dict[int, list[int]] = {}
    for letters, number in _EMPTY_FORMULA.findall(markup):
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
    is_number = type(cell.value) in (int, float)
    is_percent = is_number and "%" in re.sub(r'".*?"|\\.', "", cell.number_format or "")
    return Percent(cell.value) if is_percent else cell.value
