"""The `skpgym` command."""

import sys

import typer

from skpgym import __version__
from skpgym.cli import assigning, benchmarking, comparing, generating, solving, studying, training
from skpgym.cli.compiling import announce_compilation
from skpgym.cli.output import note, tidy_warnings
from skpgym.errors import InputError, MissingExtraError, SolverError

app = typer.Typer(
    help="Solve stochastic knapsack problems, and compare policies for them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(comparing.demo)
app.command()(generating.generate)
app.command()(solving.solve)
app.command()(assigning.assign)
app.command()(assigning.pack)
app.command()(solving.decide)
app.command()(solving.backtest)
app.command()(comparing.evaluate)
app.command()(benchmarking.benchmark)
app.command()(training.train)
app.command()(studying.study)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"skpgym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one message and the exit status 2."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with announce_compilation(), tidy_warnings():
            app(arguments, prog_name="skpgym")
    except (InputError, MissingExtraError, SolverError) as error:
        note(f"error: {error}")
        sys.exit(1 if isinstance(error, SolverError) else 2)
