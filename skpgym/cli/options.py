"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

File = Annotated[Path, Argument(metavar="FILE", help="An instance, as JSON.")]
Capacity = Annotated[float | None, Option(help="Use this capacity in place of the file's.")]
ShortageCost = Annotated[float | None, Option(help="The cost of each unit over the capacity.")]
SalvageValue = Annotated[float | None, Option(help="The value of each unit of capacity left over.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of text.")]
Episodes = Annotated[int, Option(help="The number of random weight paths.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a plot, as .png, .pdf or .svg.")]
