"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skpgym.errors import hearing_ctrl_c


@contextmanager
def progress_bar(label: str, total: float | None, shown: bool) -> Iterator[Callable[..., None]]:
    """Yields a function that advances the bar and may relabel it, if the bar is shown.

    It shows the time left. Without a total it shows the time so far.
    """
    if not shown:
        with hearing_ctrl_c():
            yield lambda amount, label=None: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    clock: tuple[progress.ProgressColumn | str, ...] = (progress.TimeElapsedColumn(), "so far")
    if total is not None:
        clock = progress.TaskProgressColumn(), progress.TimeRemainingColumn(), "left"
    with (
        hearing_ctrl_c(),
        progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            *clock,
            console=console,
            transient=console.is_terminal,
            redirect_stdout=False,
            speed_estimate_period=600,  # Early items take far longer than late ones.
        ) as bar,
    ):
        task = bar.add_task(label, total=total)
        yield lambda amount, label=None: bar.update(task, advance=amount, description=label)
