"""A study's records as one table."""

from typing import Any

from skpgym.studies.cases import all_tags, tags_of
from skpgym.studies.tasks import Record, StudyTask

_OWN_COLUMNS = ("instance", "kind", "label", "seed", "stream", "outcome", "error", "warnings")
# A tag may not pass for one of these, even where no task measured it.
_SUMMARISED = ("value", "mean", "gap", "seconds", "status", "shortfall", "tasks", "done")


def result_rows(tasks: list[StudyTask], records: dict[str, Record]) -> list[list[Any]]:
    """A header, and a row for each task in the study's order."""
    figures = [records[task.key].get("figures", {}) for task in tasks]
    measures = list(dict.fromkeys(name for row in figures for name in row if name != "selected"))
    tags = list(dict.fromkeys(["set", *all_tags(task.case for task in tasks)]))
    taken = {*_OWN_COLUMNS, *_SUMMARISED, *measures}
    titles = [f"tag_{tag}" if tag in taken else tag for tag in tags]
    rows: list[list[Any]] = [
        ["instance", *titles, *_OWN_COLUMNS[1:6], *measures, *_OWN_COLUMNS[6:]]
    ]
    for task, found in zip(tasks, figures, strict=True):
        record = records[task.key]
        rows.append(
            [
                task.case.name,
                *map(tags_of(task.case).get, tags),
                *(record[name] for name in _OWN_COLUMNS[1:6]),
                *map(found.get, measures),
                record.get("error"),
                "; ".join(record.get("warnings", ())) or None,
            ]
        )
    return rows
