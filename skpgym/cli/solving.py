"""`skpgym solve`."""

from typing import Annotated

import numpy as np
from typer import Option

import skpgym
from skpgym._text import table
from skpgym.cli.options import Capacity, File, Json, SalvageValue, ShortageCost
from skpgym.cli.output import print_json
from skpgym.solvers.static import METHODS


def solve(
    file: File,
    capacity: Capacity = None,
    shortage_cost: ShortageCost = None,
    salvage_value: SalvageValue = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto",
    gap: Annotated[float, Option(help="Stop once this relative gap is proved.")] = 1e-4,
    time_limit: Annotated[float, Option(help="In seconds.")] = 60,
    as_json: Json = False,
) -> None:
    """Choose the items all at once, for the highest expected profit."""
    instance = skpgym.load(
        file, capacity=capacity, shortage_cost=shortage_cost, salvage_value=salvage_value
    )
    solution = skpgym.solve(instance, method, gap=gap, time_limit=time_limit)
    chosen = np.flatnonzero(solution.selection)
    if as_json:
        fields = ("value", "upper_bound", "gap", "status", "method", "seconds")
        figures = {name: getattr(solution, name) for name in fields}
        print_json("solution", {"selected": [instance.names[i] for i in chosen], **figures})
        return
    columns = (instance.values, instance.weights.mean, instance.weights.std)
    rows = [[instance.names[i], *(f"{column[i]:.6g}" for column in columns)] for i in chosen]
    print(table(["selected", "value", "mean", "std"], rows), solution, sep="\n\n")
