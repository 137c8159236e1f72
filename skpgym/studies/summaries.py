"""Summary tables of a study's results, and their plots."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from skpgym._text import table
from skpgym.io.writing import write_table
from skpgym.model.estimates import estimate
from skpgym.studies.boxes import Panel, plot_boxes
from skpgym.studies.tasks import DONE, SECTIONS

_PANELS = {
    "method": [
        Panel("seconds", "seconds", floor=1e-5, percent=False),
        Panel("proved_gap", "proved gap", floor=1e-7, percent=False),
        Panel("shortfall", "shortfall from the best value", floor=1e-6),
    ],
    "policy": [
        Panel("gap", "gap to the optimum"),
        Panel("certificate_relative", "certificate", floor=1e-4),
        Panel("paired_certificate_relative", "paired certificate", floor=1e-4),
    ],
}
_NUMBERS = ["value", "mean", *(panel.column for panels in _PANELS.values() for panel in panels)]
_SHOWN = {
    **dict.fromkeys(("label", "set"), "{}"),
    **dict.fromkeys(("tasks", "done", "optimal"), "{:,}"),
    **dict.fromkeys(("mean_shortfall", "worst_shortfall"), "{:.3%}"),
    "mean_profit": "{:.5g}",
    **dict.fromkeys(("mean_gap", "gap_low", "gap_high", "mean_certificate"), "{:.2%}"),
    "mean_seconds": "{:.3g}",
}


def write_summaries(folder: Path, results: pandas.DataFrame, groupings: list[list[str]]) -> None:
    outdated = set(_summaries_in(folder))
    for kind, rows in with_shortfalls(results).groupby("kind"):
        for tags in groupings:
            by = [
                f"tag_{tag}" if f"tag_{tag}" in rows else tag
                for tag in dict.fromkeys(tags)
                if tag != "set"
            ]
            name = _file_name(SECTIONS[kind], tags)
            outdated.discard(name)
            found = summary(rows, by)
            cells = found.astype(object).where(found.notna(), None).values.tolist()
            write_table(folder / f"{name}.csv", [list(found), *map(_rounded, cells)])
            plot_boxes(folder / f"{name}.png", rows, by, _PANELS[kind])
    for name in outdated:
        for ending in ("csv", "png"):
            (folder / f"{name}.{ending}").unlink(missing_ok=True)


def _file_name(section: str, tags: list[str]) -> str:
    return re.sub(r"[^\w-]", "_", "-".join([section, "by", *tags]))


def _summaries_in(folder: Path) -> Iterator[str]:
    """Those whose name is the one that their header leads to. A user's renamed copy is not."""
    for section in SECTIONS.values():
        for path in folder.glob(f"{section}-by*.csv"):
            header = path.read_bytes().decode("utf-8-sig", "replace").partition("\n")[0]
            columns, is_summary, _ = header.partition(",label,tasks,done")
            tags = [title.removeprefix("tag_") for title in columns.split(",")[1:]]
            if is_summary and re.sub(r"-set\b", "", path.stem) == _file_name(section, tags):
                yield path.stem


def overview(results: pandas.DataFrame) -> str:
    """The main figures of each method and policy on each set, as text."""
    texts = []
    for kind, rows in with_shortfalls(results).groupby("kind"):
        found = summary(rows, [])
        shown = {name: form for name, form in _SHOWN.items() if name in found}
        cells = [
            [
                "" if pandas.isna(line[name]) else form.format(line[name])
                for name, form in shown.items()
            ]
            for line in found.to_dict("records")
        ]
        titles = [kind if name == "label" else name.replace("_", " ") for name in shown]
        texts.append(table(titles, cells))
    return "\n\n".join(texts)


def with_shortfalls(results: pandas.DataFrame) -> pandas.DataFrame:
    """With each value's relative distance from the best that any method found on its instance."""
    rows = results.assign(**results.reindex(columns=_NUMBERS).astype(float))
    best = rows.groupby("instance")["value"].transform("max")
    shortfalls = (best - rows["value"]) / best.abs().replace(0, np.nan)
    return rows.assign(shortfall=shortfalls.round(12))


def summary(rows: pandas.DataFrame, by: list[str]) -> pandas.DataFrame:
    """Of rows of one kind. An interval is Student's at 95%, over the instances' own means."""
    keys, lines = ["set", *by, "label"], []
    for values, group in rows.groupby(keys, sort=False, dropna=False):
        done = group[group["outcome"] == DONE]
        line = dict(zip(keys, values, strict=True)) | {"tasks": len(group), "done": len(done)}
        methods = group["kind"].iloc[0] == "method"
        lines.append(line | (_of_methods(done) if methods else _of_policies(done)))
    return pandas.DataFrame(lines).dropna(axis=1, how="all")


def _of_methods(rows: pandas.DataFrame) -> dict[str, Any]:
    statuses = list(rows.get("status", ()))
    return {
        "optimal": statuses.count("optimal"),
        "at_time_limit": statuses.count("time_limit"),
        "mean_seconds": rows["seconds"].mean(),
        "worst_seconds": rows["seconds"].max(),
        "worst_proved_gap": rows["proved_gap"].max(skipna=False),
        "mean_shortfall": rows["shortfall"].mean(),
        "worst_shortfall": rows["shortfall"].max(),
    }


def _of_policies(rows: pandas.DataFrame) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for column in ("mean", "gap"):
        means = rows.groupby("instance")[column].mean().dropna()
        name = column.replace("mean", "profit")
        low, high = estimate(means.to_numpy(), 0.95).ci if len(means) > 1 else (np.nan, np.nan)
        low = max(low, 0) if column == "gap" else low
        figures |= {f"mean_{name}": means.mean(), f"{name}_low": low, f"{name}_high": high}
    return figures | {
        "worst_gap": rows["gap"].max(),
        "mean_certificate": rows["certificate_relative"].mean(),
        "mean_paired_certificate": rows["paired_certificate_relative"].mean(),
        "mean_seconds": rows["seconds"].mean(),
    }


def _rounded(cells: list[Any]) -> list[Any]:
    return [float(f"{cell:.5g}") if isinstance(cell, float) else cell for cell in cells]
