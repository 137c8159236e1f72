"""`skpgym benchmark`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import skpgym
from skpgym._text import printable
from skpgym.cli.options import AGENT_HELP, Difficulty, Json, Plot, Seed, check_plot
from skpgym.cli.output import is_watched, note, show
from skpgym.envs.tasks import FIRST_SEVEN, TASKS, short_name, task_named
from skpgym.evaluation.reports.score_data import score_table
from skpgym.io.writing import document, json_text
from skpgym.policies.provenance import provenance_of
from skpgym.studies import own_code

_TASK_HELP = (
    f"Some of {', '.join(map(short_name, TASKS))}. By default the first seven, or the models' own."
)
_POLICY_HELP = "A built-in policy, such as greedy, rh or optimal. Repeat it for more."
_MODEL_HELP = "A folder from skpgym train. Several for one task are its training seeds."


def benchmark(
    tasks: Annotated[list[str] | None, Argument(metavar="[TASK]...", help=_TASK_HELP)] = None,
    policy: Annotated[list[str] | None, Option(metavar="NAME", help=_POLICY_HELP)] = None,
    model: Annotated[list[Path] | None, Option(metavar="DIR", help=_MODEL_HELP)] = None,
    agent: Annotated[list[str] | None, Option(metavar="MODULE:NAME", help=AGENT_HELP)] = None,
    split: Annotated[str, Option(help="test, or validation for choosing settings.")] = "test",
    difficulty: Difficulty = None,
    episodes: Annotated[
        int | None, Option(help="For each instance. By default enough for a narrow interval.")
    ] = None,
    total_episodes: Annotated[
        int | None, Option(help="In all, on instances that are drawn at random.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Score agents on the named tasks, by their gap to the optimum. By default it scores greedy."""
    check_plot(plot)
    named = [task_named(name).name for name in tasks or ()]
    models = _models_by_task(model or [], named)
    options: dict[str, Any] = {"split": split, "episodes": episodes, "seed": seed}
    options |= {"difficulty": difficulty, "total_episodes": total_episodes}
    scores: list[tuple[str, skpgym.Score]] = []
    with own_code.importing_from(Path.cwd()):
        others: dict[str, Any] = {name: name for name in policy or ()}
        others |= {path: own_code.imported(path) for path in agent or ()}
        for task in dict.fromkeys(named or models or FIRST_SEVEN):
            candidates = others | ({"model": models[task]} if task in models else {})
            for label, candidate in (candidates or {"greedy": "greedy"}).items():
                try:
                    score = skpgym.benchmark(candidate, task, progress=is_watched(), **options)
                except skpgym.NotApplicableError as error:
                    if named:
                        raise
                    note(f"Leaving out {label} on {error}.")
                else:
                    scores.append((label, score))
    _show(scores, as_json, plot)


def _models_by_task(folders: list[Path], named: list[str]) -> dict[str, list[Any]]:
    """A model goes to the task that it trained on, if that is wanted, and otherwise to all."""
    models: dict[str, list[Any]] = {}
    for folder in folders:
        from skpgym.training import load_model

        model = load_model(folder)
        own = provenance_of(model).task
        if own is None and not named:
            raise skpgym.InputError(f"the model in {folder} did not train on a task: name one")
        for task in [own] if own is not None and (own in named or not named) else named:
            models.setdefault(task, []).append(model)
    return models


def _show(labelled: list[tuple[str, skpgym.Score]], as_json: bool, plot: Plot) -> None:
    labels, scores = zip(*labelled, strict=True)
    gaps = {
        name: {one.label: one.gap for label, one in labelled if label == name} for name in labels
    }
    means = {
        name: float(np.mean(list(own.values())))
        for name, own in gaps.items()
        if own.keys() == {*FIRST_SEVEN}
    }
    if as_json:
        documents = [{"agent": label, **score.to_document()} for label, score in labelled]
        show(json_text(document("benchmark", {"scores": documents, "mean_gaps": means})))
    else:
        show(score_table(scores, labels))
        for name, mean in means.items():
            show(f"\nThe mean gap of {printable(name)} over the first 7 tasks is {mean:.2%}.")
    if plot is not None:
        from skpgym.evaluation.reports.plots import plot_scores

        plot_scores(scores, labels, plot)
