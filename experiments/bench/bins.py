"""`pack` on the public instances of chance-constrained bin packing."""

from typing import Any

import numpy as np
from scipy import stats

import skpgym
from experiments.bench.hard import public_rows
from experiments.pages import Tables


def packed(row: dict[str, Any], seconds: float) -> dict[str, Any]:
    mean, variance = np.array(row["mean"]), np.array(row["variance"])
    options = {"max_overflow_probability": stats.norm.sf(row["z"]), "time_limit": seconds}
    found = skpgym.pack(skpgym.Normal(mean, np.sqrt(variance)), row["capacity"], **options)
    loads, risks = (np.bincount(found.knapsacks, one) for one in (mean, variance))
    assert (loads + row["z"] * np.sqrt(risks)).max() <= row["capacity"] * (1 + 1e-12), row["name"]
    assert found.lower_bound <= row["published_bins"], row["name"]
    point = {name: row[name] for name in ("name", "published_bins", "published_proof_seconds")}
    return point | {
        "n": len(mean),
        "used": found.used,
        "bound": found.lower_bound,
        "seconds": found.seconds,
    }


def run(quick: bool) -> Tables:
    rows = public_rows("bin_packing.json")[:: 20 if quick else 1]
    points, table = [packed(row, 1 if quick else 10) for row in rows], []
    for n in [*sorted({one["n"] for one in points}), "all"][: len(points)]:
        own = [one for one in points if n in (one["n"], "all")]
        table.append(
            {
                "items": n,
                "instances": len(own),
                "proved": sum(one["used"] == one["bound"] for one in own),
                "proved as published": sum(
                    one["published_proof_seconds"] is not None for one in own
                ),
                "fewer bins": sum(one["used"] < one["published_bins"] for one in own),
                "more bins": sum(one["used"] > one["published_bins"] for one in own),
                "most above the bound": max(one["used"] - one["bound"] for one in own),
                "median, s": float(np.median([one["seconds"] for one in own])),
            }
        )
    return {"bins": table, "bins-cases": points} if table else {}
