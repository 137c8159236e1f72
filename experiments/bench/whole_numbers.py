"""Ordinary knapsacks at a gap of zero, beside OR-Tools and the published times of combo."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import skpgym
from experiments.bench.hard import public_rows
from experiments.bench.measure import geometric_mean, timed_solve
from experiments.pages import Tables
from experiments.runner import on_all_cores


def _point(row: dict[str, Any], limit: float) -> dict[str, Any]:
    law = skpgym.Normal(row["weights"], np.zeros(len(row["weights"])))
    instance = skpgym.Instance(row["values"], law, row["capacity"], sum(row["values"]))
    skpgym.solve(instance, gap=0, time_limit=0.05)
    seconds, proved = timed_solve(instance, "auto", gap=0, time_limit=limit)
    command = [sys.executable, "-P", Path(__file__).with_name("ortools_peer.py")]
    peer = json.loads(subprocess.check_output(command, input=json.dumps([row, limit]), text=True))
    point = {name: row.get(name) for name in ("set", "name", "published_seconds")}
    return {**point, "proved": proved, "seconds": seconds, "peer": peer}


def run(quick: bool) -> Tables:
    rows = [*public_rows("deterministic.json"), *public_rows("exact_whole_numbers.json")]
    limit = 1.0 if quick else 10.0
    points = on_all_cores(_point, [(row, limit) for row in rows[:: 13 if quick else 1]])
    table = []
    for name in dict.fromkeys(point["set"] for point in points):
        own = [point for point in points if point["set"] == name]
        table.append(
            {
                "set": name,
                "instances": len(own),
                "proved": sum(one["proved"] for one in own),
                "by OR-Tools": sum(one["peer"] is not None for one in own),
                "mean, ms": 1e3 * geometric_mean(one["seconds"] for one in own),
                "worst, ms": 1e3 * max(one["seconds"] for one in own),
                "times faster": geometric_mean(
                    (one["peer"] or limit) / one["seconds"] for one in own
                ),
            }
        )
    published = [
        {
            "instance": one["name"],
            "ours, s": one["seconds"] if one["proved"] else f"not proved in {limit:g}",
            "combo as published, s": one["published_seconds"],
        }
        for one in points
        if one["published_seconds"]
    ]
    tables = {"whole": table, "combo": published, "whole-cases": points}
    return {name: found for name, found in tables.items() if found}
