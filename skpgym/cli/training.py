"""`skpgym train`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import skpgym
from skpgym.cli.options import Capacity, File, SalvageValue, Seed, ShortageCost
from skpgym.cli.output import note


def train(
    file: File,
    out: Annotated[
        Path, Option(metavar="DIR", help="For the model, and its progress as CSV and PNG.")
    ],
    capacity: Capacity = None,
    shortage_cost: ShortageCost = None,
    salvage_value: SalvageValue = None,
    algorithm: Annotated[str, Option(help="ppo or dqn.")] = "ppo",
    steps: Annotated[int | None, Option(help="In all. The default takes a minute or two.")] = None,
    seed: Seed = 0,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint in DIR.")] = False,
) -> None:
    """Train an agent with Stable-Baselines3, and measure it. Ctrl-C keeps the last checkpoint."""
    instance = skpgym.load(
        file, capacity=capacity, shortage_cost=shortage_cost, salvage_value=salvage_value
    )
    try:
        model = skpgym.train(
            instance,
            out,
            algorithm=algorithm,
            steps=steps,
            seed=seed,
            resume=resume,
            progress=sys.stderr.isatty(),
        )
    except KeyboardInterrupt:
        note(f"Interrupted. Add --resume to go on from the last checkpoint in {out}.")
        raise
    print(skpgym.evaluate(instance, {algorithm: model}))
    note(f"Wrote model.zip, progress.csv and progress.png to {out}")
