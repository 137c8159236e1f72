"""`skpgym solve` and `skpgym decide`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import skpgym
from skpgym._progress import progress_bar
from skpgym.cli.options import REVEAL_HELP, Json, Plot, Source, check_plot, reads_instance
from skpgym.errors import InputError
from skpgym.io.by_name import read_seen
from skpgym.io.sheet import Dialect
from skpgym.io.writing import json_text, table_format
from skpgym.solvers.static.methods import METHODS

_SEEN = (
    "A table of the items decided so far, with the columns name, accepted (yes or no) and weight."
)


@reads_instance
def solve(
    source: Source,
    include: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An item that must be in. Repeat it for more."),
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="NAME", help="An item that must be out. Likewise.")
    ] = None,
    max_overflow_probability: Annotated[
        float | None, Option(help="The highest acceptable chance of an overflow, such as 0.05.")
    ] = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    gap: Annotated[float, Option(help="Stop once this relative gap is proved.")] = 1e-4,
    time_limit: Annotated[float, Option(help="In seconds.")] = 60,
    as_json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the answer, as .json, .csv or .xlsx.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Choose the items all at once, and say how risky that is."""
    instances = source.load_all()
    if len(instances) > 1 and (out or plot):
        raise InputError(
            f"{source.file} holds {len(instances)} instances: choose one with --instance"
        )
    check_plot(plot)
    if out is not None:
        table_format(out)
    rules = {"include": include, "exclude": exclude}
    options = {"max_overflow_probability": max_overflow_probability, "time_limit": time_limit}
    with progress_bar(f"solving, for at most {time_limit:g} s", None, sys.stderr.isatty()):
        plans = [skpgym.plan(one, method, gap=gap, **rules, **options) for one in instances]
    if len(plans) == 1:
        print(json_text(plans[0].to_document()) if as_json else plans[0])
    elif as_json:
        print(json_text([plan.to_document() for plan in plans]))
    else:
        print(*(f"Instance {index}\n\n{plan}" for index, plan in enumerate(plans)), sep="\n\n")
    if plot is not None:
        plans[0].plot(plot)
    if out is not None:
        plans[0].save(out)


@reads_instance
def decide(
    source: Source,
    seen: Annotated[Path | None, Option(metavar="FILE", help=_SEEN)] = None,
    purchase: Annotated[
        float | None,
        Option(help="The capacity bought, with --capacity-price. Advised at the start."),
    ] = None,
    reveal: Annotated[
        str | None, Option(help=f"{REVEAL_HELP} By default all, or before with --offered.")
    ] = None,
    offered: Annotated[
        float | None, Option(metavar="WEIGHT", help="The weight of the item on offer, if known.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Accept or reject the next item, given what has happened so far.

    Items are offered in the order of FILE.
    """
    instance = source.load()
    dialect = Dialect(source.encoding, source.decimal)
    decisions, weights = ((), ()) if seen is None else read_seen(seen, instance.names, dialect)
    if reveal == "before" and offered is None:
        raise InputError("with --reveal before, give the weight of the item on offer as --offered")
    known = [*weights, *([] if offered is None else [offered])]
    with progress_bar("planning", None, sys.stderr.isatty()):
        advice = skpgym.decide(instance, decisions, known, purchase=purchase, reveal=reveal)
    print(json_text(advice.to_document()) if as_json else advice)
