"""`skpgym study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import skpgym
from skpgym.cli.output import is_watched, note, show

_FILE = (
    'Such as: methods = ["exact", "kkt"] and policies = ["rh"], each on its line, '
    'and then a table [[instances]] with testbed = "normal" and n = 25.'
)


def study(
    file: Annotated[Path, Argument(metavar="STUDY.toml", help=_FILE)],
    out: Annotated[
        Path, Option(metavar="DIR", help="For each task's record, results.csv and the summaries.")
    ],
    jobs: Annotated[int | None, Option(help="Tasks at a time. By default one a core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Take no samples, and use the settings under [full].")
    ] = False,
    retry: Annotated[
        bool, Option("--retry", help="Run the tasks that failed or timed out again.")
    ] = False,
) -> None:
    """Run instances × methods or policies × seeds. Running it again does only what is missing."""
    try:
        results = skpgym.study(
            file,
            out,
            jobs=jobs,
            scheduler=scheduler,
            full=full,
            retry=retry,
            progress=is_watched(),
        )
    except KeyboardInterrupt:
        note(f"Interrupted. Finished tasks are kept in {out}: run the same command to go on.")
        raise
    from skpgym.studies.summaries import overview

    show(overview(results))
    note(f"Wrote results.csv, summary tables and plots to {out}")
