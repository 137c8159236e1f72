"""Putting measured tables into the manual, so that no figure is copied by hand."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skpgym._files import atomic_write

DOCS = Path(__file__).parent.parent / "docs"

Rows = list[dict[str, Any]]
Tables = dict[str, Rows]


def store(path: Path, tables: Tables) -> None:
    """With a line for each row."""
    parts = [
        f'"{name}": [\n' + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n]"
        for name, rows in tables.items()
    ]
    text = '{"format": "skpgym.measurements", "version": 1, "tables": {\n' + ",\n".join(parts)
    with atomic_write(path) as file:
        file.write(f"{text}\n}}}}\n".encode())


def stored(path: Path) -> Tables:
    return json.loads(path.read_bytes())["tables"]


def markdown(rows: Rows) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(map(_cell, row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def publish_among(pages: Sequence[str], tables: Tables) -> None:
    """Each table goes to the first page that has a place for it."""
    for name, rows in tables.items():
        places = (page for page in pages if f"<!-- {name} -->" in (DOCS / page).read_text("utf-8"))
        publish(next(places, pages[0]), {name: rows})


def publish(page: str, tables: Tables) -> None:
    """Replace the table under each `<!-- name -->` line of a page."""
    text = (DOCS / page).read_text("utf-8")
    for name, rows in tables.items():
        found = re.search(rf"^<!-- {name} -->\n((?:\|.*\n)*)", text, re.MULTILINE)
        if found is None:
            raise ValueError(f"{page} has no place for the table {name!r}")
        text = f"{text[: found.start(1)]}{markdown(rows)}\n{text[found.end(1) :]}"
    with atomic_write(DOCS / page) as file:
        file.write(text.encode())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
