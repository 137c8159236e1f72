"""`skpgym solve`, `skpgym decide` and `skpgym backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import skpgym
from skpgym._progress import progress_bar
from skpgym.cli.options import (
    REVEAL_HELP,
    Explain,
    Gap,
    Include,
    Json,
    Limit,
    Out,
    Plot,
    Seed,
    Source,
    TimeLimit,
    reads_instance,
)
from skpgym.cli.output import hand_over, is_watched, show, show_explanation
from skpgym.errors import InputError
from skpgym.io.grids import Dialect
from skpgym.io.writing import json_text
from skpgym.planning.advice import day_of
from skpgym.solvers.static.method_table import METHODS

Exclude = Annotated[
    list[str] | None, Option(metavar="NAME", help="An item that must be out. Likewise.")
]

_SEEN = (
    "The day so far, with the columns name, accepted (yes or no) and weight. "
    "A row with only a name is still to come."
)


@reads_instance
def solve(
    source: Source,
    include: Include = None,
    exclude: Exclude = None,
    max_overflow_probability: Limit = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = 60,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    explain: Explain = False,
) -> None:
    """Choose the items all at once, and say how risky that is."""
    source.check_outputs(out=out, plot=plot)
    instances = source.load_all()
    if len(instances) > 1 and (out or plot):
        raise InputError(
            f"{source.file} holds {len(instances)} instances: choose one with --instance"
        )
    rules = {"include": include, "exclude": exclude}
    options = {"max_overflow_probability": max_overflow_probability, "time_limit": time_limit}
    with progress_bar(f"solving, for at most {time_limit:g} s", None, is_watched()):
        plans = [skpgym.plan(one, method, gap=gap, **rules, **options) for one in instances]
    hand_over(plans[0], _text_of(plans, as_json), out, plot)
    for plan in plans if explain else ():
        show_explanation(plan.solution.explanation)


def _text_of(plans: list[skpgym.Plan], as_json: bool) -> str:
    if len(plans) == 1:
        return json_text(plans[0].to_document()) if as_json else str(plans[0])
    if as_json:
        return json_text([plan.to_document() for plan in plans])
    return "\n\n".join(f"Instance {index}\n\n{plan}" for index, plan in enumerate(plans))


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
    include: Include = None,
    max_overflow_probability: Limit = None,
    as_json: Json = False,
    explain: Explain = False,
) -> None:
    """Accept or reject the next item, given what has happened so far.

    Items are offered in the order of FILE, unless --seen says which come next.
    """
    instance = source.load()
    day = seen and day_of(instance, seen, Dialect(source.encoding, source.decimal))
    if reveal == "before" and offered is None:
        raise InputError("with --reveal before, give the weight of the item on offer as --offered")
    weights = [] if offered is None else [offered]
    with progress_bar("planning", None, is_watched()):
        advice = skpgym.decide(
            instance,
            (),
            weights,
            purchase=purchase,
            reveal=reveal,
            include=include,
            seen=day,
            max_overflow_probability=max_overflow_probability,
        )
    show(json_text(advice.to_document()) if as_json else advice)
    if explain:
        show_explanation(advice.explanation)


@reads_instance
def backtest(
    source: Source,
    include: Include = None,
    exclude: Exclude = None,
    max_overflow_probability: Limit = None,
    fit_share: Annotated[
        float, Option(help="The share of the history that comes before the first plan.")
    ] = 0.5,
    periods: Annotated[
        int | None,
        Option(help="The rest is cut into this many, each with a new plan. Up to 5 by default."),
    ] = None,
    time_limit: Annotated[float, Option(help="In seconds, for each plan.")] = 10,
    seed: Seed = 0,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Plan from the earlier cases of --history, and see how the plan does on the later ones."""
    source.check_outputs(plot=plot)
    with progress_bar("planning and replaying", None, is_watched()):
        result = skpgym.backtest(
            source.file,
            include=include,
            exclude=exclude,
            max_overflow_probability=max_overflow_probability,
            fit_share=fit_share,
            periods=periods,
            time_limit=time_limit,
            seed=seed,
            **source.options(),
        )
    show(json_text(result.to_document()) if as_json else result)
    if plot is not None:
        result.plot(plot)
