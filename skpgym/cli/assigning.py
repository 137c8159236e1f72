"""`skpgym assign` and `skpgym pack`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import skpgym
from skpgym.cli.options import (
    KNAPSACKS_HELP,
    Explain,
    Gap,
    Include,
    Json,
    Limit,
    Out,
    Plot,
    Source,
    TimeLimit,
    reads_instance,
)
from skpgym.cli.output import hand_over, is_watched, show_explanation
from skpgym.errors import InputError
from skpgym.io.writing import json_text
from skpgym.planning.loading import load_rooms

_SIZE = "In place of --capacity: a table with one row, and a capacity for each resource."


@reads_instance
def assign(
    source: Source,
    knapsacks: Annotated[Path | None, Option(metavar="FILE", help=KNAPSACKS_HELP)] = None,
    include: Include = None,
    max_overflow_probability: Limit = None,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = 60,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    explain: Explain = False,
) -> None:
    """Put each item into one of several knapsacks, or leave it out."""
    if knapsacks is None and not _is_json(source):
        raise InputError("give the table of knapsacks as --knapsacks, or use skpgym solve for one")
    instance = _loaded(source, knapsacks, out, plot)
    if not isinstance(instance, skpgym.MultiInstance):
        command = "solve" if isinstance(instance, skpgym.Instance) else "evaluate"
        raise InputError(f"{source.file} has no list of knapsacks to fill: use skpgym {command}")
    instance = instance.replace(must_include=[*instance.must_include, *(include or ())])
    options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "progress": is_watched()}
    answer = skpgym.assign(instance, max_overflow_probability=max_overflow_probability, **options)
    _report(answer, as_json, out, plot, explain)


@reads_instance
def pack(
    source: Source,
    max_overflow_probability: Annotated[
        float, Option(help="The highest acceptable chance that each knapsack goes over.")
    ],
    knapsacks: Annotated[Path | None, Option(metavar="FILE", help=_SIZE)] = None,
    time_limit: TimeLimit = 60,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    explain: Explain = False,
) -> None:
    """Put every item into as few equal knapsacks as keep to a limit. FILE needs no values."""
    instance = _loaded(source, knapsacks, out, plot)
    if isinstance(instance, skpgym.Instance):
        if instance.capacity_std or instance.capacity_price is not None:
            raise InputError(f"{source.file}: pack needs a capacity that is fixed")
        kept = {name: getattr(instance, name) for name in ("names", "rules", "tags")}
        several = skpgym.MultiInstance(instance.values, instance.weights, instance.capacity, **kept)
        instance = several.coming_from(instance.origin)
    options: dict[str, Any] = {"time_limit": time_limit, "progress": is_watched()}
    answer = skpgym.pack(instance, max_overflow_probability=max_overflow_probability, **options)
    _report(answer, as_json, out, plot, explain)


def _is_json(source: Source) -> bool:
    return source.file.suffix.lower() == ".json"


def _loaded(source: Source, knapsacks: Path | None, out: Path | None, plot: Path | None) -> Any:
    source.check_outputs(out=out, plot=plot, knapsacks=knapsacks)
    options = {**source.options(), "knapsacks": knapsacks}
    if _is_json(source):
        return skpgym.load(source.file, index=source.instance, **options)
    return load_rooms(source.file, options)


def _report(
    answer: skpgym.Assignment | skpgym.Packing,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
    explain: bool,
) -> None:
    hand_over(answer, json_text(answer.to_document()) if as_json else answer, out, plot)
    if explain:
        show_explanation(answer.explanation)
