"""`skpgym train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import skpgym
from skpgym.cli.options import REVEAL_HELP, Difficulty, Seed, Source, reads_instance
from skpgym.cli.output import is_watched, note, show
from skpgym.envs.tasks import is_task

_ALGORITHM = "ppo, maskable-ppo, recurrent-ppo or dqn. By default PPO, with masks if there are any."


@reads_instance
def train(
    source: Source,
    out: Annotated[
        Path, Option(metavar="DIR", help="For the model, and its progress as CSV and PNG.")
    ],
    algorithm: Annotated[str | None, Option(help=_ALGORITHM)] = None,
    difficulty: Difficulty = None,
    steps: Annotated[int | None, Option(help="In all. The default takes a minute or two.")] = None,
    seed: Seed = 0,
    reveal: Annotated[str, Option(help=REVEAL_HELP)] = "all",
    purchase: Annotated[float, Option(help="The capacity to buy, with --capacity-price.")] = 0.0,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in DIR.")] = False,
) -> None:
    """Train an agent with Stable-Baselines3, and measure it. Ctrl-C keeps the last checkpoint.

    FILE can also be a task of the benchmark, such as Memory.
    """
    name = source.file.as_posix()
    instance = name if is_task(name) and not source.file.is_file() else source.load()
    if isinstance(instance, str) and source != Source(source.file):
        raise skpgym.InputError(f"the task {name} has its own instances: leave their options out")
    try:
        model = skpgym.train(
            instance,
            out,
            algorithm=algorithm,
            difficulty=difficulty,
            steps=steps,
            seed=seed,
            reveal=reveal,
            purchase=purchase,
            resume=resume,
            progress=is_watched(),
        )
    except KeyboardInterrupt:
        note(f"Interrupted. Add --resume to go on from the last checkpoint in {out}.")
        raise
    from skpgym.training.runs import read_record

    if isinstance(instance, str):
        show(skpgym.benchmark(model, instance, split="validation", difficulty=difficulty))
    else:
        show(skpgym.evaluate(instance, {read_record(out / "model.zip")["algorithm"]: model}))
    note(f"Wrote model.zip, progress.csv and progress.png to {out}")
