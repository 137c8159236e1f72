"""A file's bytes, and the text in them."""

import codecs
import re
import warnings
from pathlib import Path

from skpgym.errors import InputError

MAX_FILE_BYTES = 128 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:  # A pipe has no size, so the read is limited too.
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return content


def decode(content: bytes, source: str, encoding: str | None) -> str:
    """The text, without the fence that a paste from Markdown leaves. Lines keep their numbers."""
    text = _decoded(content, source, encoding)
    fenced = re.fullmatch(r"(\s*)```\w*(.*)```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def _decoded(content: bytes, source: str, encoding: str | None) -> str:
    """A byte-order mark decides; then `encoding`; then UTF-16 or UTF-8; and last Windows-1252."""
    chosen = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if chosen is None and 4 * content[:200].count(0) > len(content[:200]):
        chosen = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if chosen is not None:
            raise InputError(f"{source}: the file is not {chosen} text: {error}") from None
    warnings.warn(
        f"{source} is not UTF-8, so it was read as Windows-1252: "
        "if names look wrong, give its encoding",
        stacklevel=2,
    )
    return content.decode("cp1252", errors="replace")
