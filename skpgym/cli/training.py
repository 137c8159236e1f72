"""`skpgym train`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import skpgym
from skpgym.cli.options import REVEAL_HELP, Seed, Source, reads_instance
from skpgym.cli.output import note


@reads_instance
def train(
    source: Source,
    out: Annotated[
        Path, Option(metavar="DIR", help="For the model, and its progress as CSV and PNG.")
    ],
    algorithm: Annotated[str, Option(help="ppo or dqn.")] = "ppo",
    steps: Annotated[int | None, Option(help="In all. The default takes a minute or two.")] = None,
    seed: Seed = 0,
    reveal: Annotated[str, Option(help=REVEAL_HELP)] = "all",
    purchase: Annotated[float, Option(help="The capacity to buy, with --capacity-price.")] = 0.0,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in DIR.")] = False,
) -> None:
    """Train an agent with Stable-Baselines3, and measure it. Ctrl-C keeps the last checkpoint."""
    instance = source.load()
    try:
        model = skpgym.train(
            instance,
            out,
            algorithm=algorithm,
            steps=steps,
            seed=seed,
            reveal=reveal,
            purchase=purchase,
            resume=resume,
            progress=sys.stderr.isatty(),
        )
    except KeyboardInterrupt:
        note(f"Interrupted. Add --resume to go on from the last checkpoint in {out}.")
        raise
    print(skpgym.evaluate(instance, {algorithm: model}))
    note(f"Wrote model.zip, progress.csv and progress.png to {out}")
