"""Rows from DataFrames, and from the formats that pandas reads with another library's help."""

import importlib.util
import io
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from skpgym.errors import InputError


class _Format(NamedTuple):
    name: str
    start: bytes
    mark: bytes = b""  # It is among the first hundred bytes.
    libraries: tuple[str, ...] = ()  # Any of them can read it.


_FORMATS = (
    _Format("a Parquet file", b"PAR1", b"", ("pyarrow", "fastparquet")),
    _Format("a Feather file", b"ARROW1", b"", ("pyarrow",)),
    _Format("an OpenDocument spreadsheet", b"PK", b"opendocument", ("python_calamine", "odf")),
    _Format(
        "an old or encrypted Excel file", b"\xd0\xcf\x11\xe0", b"", ("python_calamine", "xlrd")
    ),
    _Format("a gzip archive", b"\x1f\x8b"),
    _Format("an SQLite database", b"SQLite format 3"),
    _Format("a PDF file", b"%PDF-"),
)


def rows_of(frame: Any) -> Iterator[Any]:
    """Of pandas, polars or Arrow. The titles come first."""
    if hasattr(frame, "iter_rows"):
        yield frame.columns
        yield from frame.iter_rows()
    elif hasattr(frame, "to_pandas"):
        yield from _pandas_rows(frame.to_pandas())
    elif hasattr(frame, "iloc"):
        yield from _pandas_rows(frame)
    else:
        raise ValueError(
            f"a {type(frame).__name__} cannot be read: give a pandas or polars DataFrame"
        )


def read_by_library(content: bytes) -> dict[str, Iterator[Any]] | None:
    """The rows of each sheet. None for text and for xlsx, which are read in `grids`."""
    found = [one for one in _FORMATS if content.startswith(one.start) and one.mark in content[:100]]
    if not found:
        return None
    name, start, _, libraries = found[0]
    library = next(filter(importlib.util.find_spec, libraries), None)
    if library is None:
        install = "".join(f"install {one.replace('_', '-')}, or " for one in libraries[:1])
        raise InputError(f"this is {name}: {install}save it as .xlsx or CSV")
    import pandas

    try:
        if "pyarrow" in libraries:
            read = pandas.read_parquet if start == b"PAR1" else pandas.read_feather
            return {"": _pandas_rows(read(io.BytesIO(content)))}
        options = {"engine": library.removeprefix("python_"), "header": None, "dtype": object}
        with warnings.catch_warnings(action="ignore"):  # About the library, and not the file.
            sheets = pandas.read_excel(io.BytesIO(content), None, keep_default_na=False, **options)
    except MemoryError:
        raise
    except Exception as error:  # Each library has exception types of its own.
        raise InputError(f"this is {name}, which cannot be read: {error}") from None
    return {title: iter(frame.values.tolist()) for title, frame in sheets.items()}


def _pandas_rows(frame: Any) -> Iterator[Any]:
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
