"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

import skpgym
from skpgym._files import refuse_inputs, require_writable
from skpgym.cli.output import note
from skpgym.errors import InputError
from skpgym.io.writing import table_format
from skpgym.planning.laws import FITS
from skpgym.planning.origin import account_of

Explain = Annotated[
    bool, Option("--explain", help="Also say what was run and why, on standard error.")
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of text.")]
Episodes = Annotated[int, Option(help="The number of random weight paths.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Include = Annotated[
    list[str] | None, Option(metavar="NAME", help="An item that must be in. Repeat it for more.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a plot, as .png, .pdf or .svg.")]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Save the answer, as .json, .csv or .xlsx.")
]
Limit = Annotated[
    float | None, Option(help="The highest acceptable chance of an overflow, such as 0.05.")
]
Difficulty = Annotated[
    float | None, Option(help="Of a task that has a hard form: from 0 (the task) to 1 (that form).")
]
Gap = Annotated[float, Option(help="Stop once this relative gap is proved.")]
TimeLimit = Annotated[float, Option(help="In seconds.")]

AGENT_HELP = (
    "A skpgym.Agent, a model or a function of the observation, from a module in this folder or "
    "an installed one. Repeat it for more."
)
KNAPSACKS_HELP = (
    "A table with a row for each knapsack, and the columns name and capacity. It may also have "
    "shortage cost, opening cost and quantity."
)
REVEAL_HELP = (
    "When weights are seen: all (after each decision), accepted (only theirs) "
    "or before (each decision)."
)
_FILE = "An item table (CSV, TSV or xlsx) with the columns name, value, mean and std; or JSON."
_HISTORY = (
    "Fit the weights to these past cases: a log with a row for each case, or a table with a column "
    "for each item."
)
_WEIGHT = "The log's column of weights. Give it twice for a start and an end."
_ESTIMATE = 'A column of both tables with each case\'s own forecast, or "" to use none.'
_WHERE = "Use only the rows with this entry, as in status=done. Repeat it for more."
_TURNOVER = "The time between two accepted items; or log, for the gaps between a day's cases."
_FIT = f"One of {', '.join(FITS)}. By default a log's is lognormal and a table's is correlated."


class Source(NamedTuple):
    """The arguments with which every command reads its instance."""

    file: Annotated[Path, Argument(metavar="FILE", help=_FILE)]
    capacity: Annotated[float | None, Option(help="Needed for a table; overrides JSON.")] = None
    shortage_cost: Annotated[
        float | None, Option(help="The cost of each unit over the capacity.")
    ] = None
    salvage_value: Annotated[float | None, Option(help="The value of each unit left over.")] = None
    capacity_std: Annotated[
        float | None, Option(help="Makes the capacity random: normal, with this deviation.")
    ] = None
    capacity_price: Annotated[
        float | None, Option(help="Lets more capacity be bought in advance, at this unit price.")
    ] = None
    history: Annotated[Path | None, Option(metavar="FILE", help=_HISTORY)] = None
    history_key: Annotated[
        str | None, Option(metavar="TITLE", help="The column that says which item a case is of.")
    ] = None
    history_weight: Annotated[list[str] | None, Option(metavar="TITLE", help=_WEIGHT)] = None
    history_estimate: Annotated[str | None, Option(metavar="TITLE", help=_ESTIMATE)] = None
    history_where: Annotated[list[str] | None, Option(metavar="TITLE=ENTRY", help=_WHERE)] = None
    turnover: Annotated[str | None, Option(metavar="TIME", help=_TURNOVER)] = None
    fit: Annotated[str | None, Option(help=_FIT)] = None
    fit_error: Annotated[bool, Option(help="Allow for the error of the fit itself.")] = True
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of FILE to read.")] = None
    history_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet of the history to read.")
    ] = None
    correlation: Annotated[
        Path | None, Option(metavar="FILE", help="A matrix with the items' names on both sides.")
    ] = None
    covariance: Annotated[
        Path | None, Option(metavar="FILE", help="The same, in place of the column std.")
    ] = None
    encoding: Annotated[
        str | None, Option(help="Of text files that are not Unicode, such as cp1250.")
    ] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , where it is unclear.")] = (
        None
    )
    instance: Annotated[int | None, Option(help="Which of several in a JSON file, from 0.")] = None

    def load(self, knapsacks: Path | None = None) -> Any:
        options = {**self.options(), "knapsacks": knapsacks}
        instance = skpgym.load(self.file, index=self.instance, **options)
        for line in account_of(instance) if self.history or self.turnover else ():
            note(line)
        return instance

    def load_all(self) -> list[skpgym.Instance]:
        if self.instance is None:
            return skpgym.load_all(self.file, **self.options())
        return [skpgym.load(self.file, index=self.instance, **self.options())]

    def options(self) -> dict[str, Any]:
        """The keywords of `load_all`."""
        where: dict[str, list[str]] = {}
        for title, equals, entry in (one.partition("=") for one in self.history_where or ()):
            if not equals:
                raise InputError(f"--history-where is {title!r}, but must be like status=done")
            where.setdefault(title, []).append(entry)
        lists = {"history_weight": self.history_weight or None, "history_where": where or None}
        return {name: getattr(self, name) for name in self._fields[1:-1]} | lists

    def check_outputs(
        self, *, out: Path | None = None, plot: Path | None, knapsacks: Path | None = None
    ) -> None:
        """A name that cannot be written should not cost a whole run."""
        inputs = (self.file, self.history, self.correlation, self.covariance, knapsacks)
        for path in filter(None, (out, plot)):
            refuse_inputs(path, filter(None, inputs))
        if out is not None:
            require_writable(out)
            table_format(out)
        check_plot(plot)


def reads_instance(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the arguments of `Source`, which it receives as its first argument."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(Source(*map(arguments.pop, Source._fields)), **arguments)

    shared, own = (list(inspect.signature(one).parameters.values()) for one in (Source, command))
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in shared + own[1:]]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper


def check_plot(path: Path | None) -> None:
    if path is not None:
        from skpgym._plotting import image_format

        require_writable(path)
        image_format(path)
