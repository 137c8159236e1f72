"""`skpgym generate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import skpgym
from skpgym.cli.options import Seed
from skpgym.cli.output import note, show
from skpgym.model import storage
from skpgym.model.families import FAMILIES
from skpgym.model.laws.marginals.by_family import MARGINALS


def generate(
    family: Annotated[str, Option(help=f"One of {', '.join(FAMILIES)}.")] = "U",
    n: Annotated[int, Option(help="The number of items.")] = 25,
    cv: Annotated[float, Option(help="Each weight's standard deviation over its mean.")] = 0.2,
    rho: Annotated[float, Option(help="The correlation of neighbouring weights.")] = 0.0,
    capacity_ratio: Annotated[float, Option(help="The capacity over the total mean weight.")] = 0.5,
    distribution: Annotated[str, Option(help=f"One of {', '.join(MARGINALS)}.")] = "normal",
    data_range: Annotated[float, Option(help="The upper end of means and values.")] = 100,
    shortage_cost: Annotated[float, Option(help="The cost of each unit over the capacity.")] = 10,
    salvage_value: Annotated[float, Option(help="The value of each unit left over.")] = 0,
    seed: Seed = 0,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here; else print.")] = None,
) -> None:
    """Make a synthetic instance, as JSON."""
    instance = skpgym.generate(
        family,
        n,
        cv=cv,
        rho=rho,
        capacity_ratio=capacity_ratio,
        distribution=distribution,
        data_range=data_range,
        shortage_cost=shortage_cost,
        salvage_value=salvage_value,
        seed=seed,
    )
    if out is None:
        show(storage.to_json(instance).rstrip())
    else:
        instance.save(out)
        note(f"Wrote {out}")
