"""`skpgym evaluate` and `skpgym demo`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import skpgym
from skpgym.cli.compiling import harness_compiled_alongside
from skpgym.cli.options import (
    AGENT_HELP,
    KNAPSACKS_HELP,
    REVEAL_HELP,
    Episodes,
    Explain,
    Json,
    Plot,
    Seed,
    Source,
    check_plot,
    reads_instance,
)
from skpgym.cli.output import is_watched, show, show_explanation
from skpgym.evaluation.agents.players import PolicyArgument, PolicyArguments, is_player
from skpgym.evaluation.reports.tables import bounds_of, policy_rows, profit_fields
from skpgym.io.writing import document, json_text
from skpgym.policies.names import NAMED_POLICIES
from skpgym.studies import own_code

_POLICY_HELP = (
    f"One of {', '.join(NAMED_POLICIES)}. Repeat it for more. "
    "Wider problems have static, rh, optimal, greedy, random, and best-fit and bid-price or "
    "value-for-weight. By default the usual ones that apply."
)


@reads_instance
def evaluate(
    source: Source,
    knapsacks: Annotated[Path | None, Option(metavar="FILE", help=KNAPSACKS_HELP)] = None,
    policy: Annotated[list[str] | None, Option(metavar="NAME", help=_POLICY_HELP)] = None,
    model: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="A folder from skpgym train. Repeat it for more."),
    ] = None,
    agent: Annotated[list[str] | None, Option(metavar="MODULE:NAME", help=AGENT_HELP)] = None,
    episodes: Episodes = 1000,
    seed: Seed = 0,
    confidence: Annotated[float, Option(help="The level of intervals and certificates.")] = 0.95,
    reveal: Annotated[
        str | None, Option(help=f"{REVEAL_HELP} By default what the models trained with, or all.")
    ] = None,
    purchase: Annotated[
        float | None, Option(help="The capacity that every policy buys, with --capacity-price.")
    ] = None,
    jobs: Annotated[int, Option(help="The number of processes; -1 for all cores.")] = 1,
    as_json: Json = False,
    plot: Plot = None,
    explain: Explain = False,
) -> None:
    """Compare policies that decide item by item, as the weights are revealed."""
    source.check_outputs(plot=plot, knapsacks=knapsacks)
    instance = source.load(knapsacks)
    options = {"episodes": episodes, "seed": seed, "confidence": confidence, "jobs": jobs}
    with own_code.importing_from(Path.cwd()):
        candidates = _candidates(policy or [], model or [], agent or [])
        report = _run(
            instance, candidates, penalty=True, reveal=reveal, purchase=purchase, **options
        )
    _show(report, as_json, plot)
    if explain:
        show_explanation(report.explanation)


def demo(episodes: Episodes = 1000, seed: Seed = 0, plot: Plot = None) -> None:
    """Compare the policies on one of the paper's correlated instances."""
    check_plot(plot)
    (instance,) = skpgym.testbed("correlated", family="SC", n=25, cv=0.2, rho=0.75, h=5)
    report = _run(instance, None, penalty=False, episodes=episodes, seed=seed)
    tags = ", ".join(f"{name} = {value}" for name, value in instance.tags.items())
    show(f"The paper's correlated test bed: {tags}\n")
    _show(report, False, plot)


def _candidates(names: list[str], folders: list[Path], agents: list[str]) -> PolicyArguments | None:
    if not folders and not agents:
        return names or None
    candidates: dict[str, PolicyArgument] = {name: name for name in names}
    for folder in folders:
        from skpgym.training import load_model

        candidates[str(folder)] = load_model(folder)
    for path in agents:
        found = own_code.imported(path)
        candidates[path] = found if is_player(found) else skpgym.Agent(found)
    return candidates


def _run(
    instance: skpgym.Instance, candidates: PolicyArguments | None, **options: Any
) -> skpgym.Report:
    with harness_compiled_alongside(instance, options["penalty"]):
        return skpgym.evaluate(instance, candidates, progress=is_watched(), **options)


def _show(report: skpgym.Report, as_json: bool, plot: Plot) -> None:
    if as_json:
        names: tuple[str, ...] = (
            "episodes",
            "seed",
            "confidence",
            "optimum",
            "optimum_error",
            "upper_bound",
        )
        names += ("reveal", "optimum_converged")
        bounds = {
            label.replace(" ", "_"): profit_fields(one) for label, one in bounds_of(report).items()
        }
        figures = {name: getattr(report, name) for name in names}
        show(json_text(document("report", {**figures, "policies": policy_rows(report), **bounds})))
    else:
        show(report)
    if plot is not None:
        report.plot(plot)
