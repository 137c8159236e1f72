"""`study`: run what is missing, and write the results."""

import os
import warnings
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from skpgym import _checks
from skpgym._files import PathLike
from skpgym._progress import progress_bar
from skpgym.errors import InputError
from skpgym.io.writing import write_table
from skpgym.studies import store
from skpgym.studies.cluster import run_on_cluster
from skpgym.studies.design import read_design
from skpgym.studies.local import run_locally
from skpgym.studies.results import result_rows
from skpgym.studies.tasks import CRASHED, DONE, FAILED, TIMEOUT, Record

if TYPE_CHECKING:
    import pandas


def study(
    file: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    full: bool = False,
    retry: bool = False,
    progress: bool = False,
) -> "pandas.DataFrame":
    """Run the tasks of a study file that the folder `out` lacks. Returns a row for each task.

    The folder also gets those rows as results.csv, and summary tables and plots.

    Args:
        file: the study, in TOML.
        out: the folder of its results, which is made if it is missing.
        jobs: the number of tasks at a time; by default, or with -1, one for each core.
        scheduler: in place of `jobs`, the address of a Dask scheduler.
        full: take every instance in place of a sample, and the settings in the table [full].
        retry: run the tasks that failed or timed out again. Those that crashed always are.
        progress: whether to show a bar on standard error.
    """
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both")
    lanes = _cores() if jobs in (None, -1) else _checks.integer("jobs", jobs, low=1, high=1024)
    folder = Path(out)
    design = read_design(Path(file), full, store.has_fixed_allowance(folder))
    with store.held(folder):
        records = store.read_records(folder, design.tasks)
        settled = {DONE} if retry else {DONE, FAILED, TIMEOUT}
        missing = [
            task for task in design.tasks if records.get(task.key, {}).get("outcome") not in settled
        ]
        finishing = (
            run_on_cluster(missing, design.sources, scheduler)
            if missing and scheduler is not None
            else run_locally(missing, design.folder, lanes)
        )
        label = f"{len(missing):,} of {len(design.tasks):,} tasks to run"
        bar = progress_bar(label, len(missing), progress and bool(missing))
        with closing(finishing), bar as advance:
            for task, record in finishing:
                records[task.key] = store.write_record(folder, task, record)
                advance(1)
        import pandas

        from skpgym.studies.summaries import write_summaries

        header, *rows = result_rows(design.tasks, records)
        write_table(folder / store.RESULTS, [header, *rows])
        results = pandas.DataFrame(rows, columns=header)
        write_summaries(folder, results, design.summaries)
    _warn([records[task.key] for task in design.tasks], folder)
    return results


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _warn(records: list[Record], folder: Path) -> None:
    counts = Counter(record["outcome"] for record in records)
    for outcome, verb in ((FAILED, "failed"), (TIMEOUT, "timed out"), (CRASHED, "crashed")):
        if counts[outcome]:
            first = next(record for record in records if record["outcome"] == outcome)
            warnings.warn(
                f"{counts[outcome]:,} of {len(records):,} tasks {verb}: see {store.RESULTS}. "
                f"The first is {first['label']!r} on {first['instance']}: {first['error']}",
                stacklevel=3,
            )
    if len({str(record["versions"]) for record in records if "versions" in record}) > 1:
        message = f"the tasks in {folder} ran on different library versions, which each one records"
        warnings.warn(message, stacklevel=3)
