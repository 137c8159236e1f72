"""The sequential problem's results, beside the paper's figures."""

import numpy as np
from pandas import DataFrame, Series

from experiments.pages import Tables
from skpgym.model.estimates import Estimate, Interval, estimate, percent

_PUBLISHED_GAPS = {
    "normal": {"static": "3.80%", "rh": "1.11%", "rh-pwl": ""},
    "correlated-small": {"static": "13.8%", "rh": "4.49%", "rh-ic": "6.57%"},
    "gamma": {"static": "3.83%", "rh": "0.785%"},
    "lognormal": {"static": "3.84%", "rh": "0.849%"},
}
_BEYOND = ("static", "rh-ic", "rh", "learned", "lookahead")


def gaps(results: DataFrame) -> Tables:
    rounded = results[results["label"] == "rounded"].set_index("instance")["planned_value"]
    rows = []
    for bed, published in _PUBLISHED_GAPS.items():
        for label, figure in published.items():
            runs = results[(results["set"] == bed) & (results["label"] == label)]
            values = runs["optimum"] * (1 - runs["gap"])
            against_rounded = 1 - values / runs["instance"].map(rounded)
            exact = label == "static"
            rows.append(
                {
                    "test bed": bed,
                    "policy": f"`{label}`",
                    "instances × episodes": len(runs) if exact else _design(runs),
                    "gap to the optimum": f"{runs['gap'].mean():.2%}" if exact else _pooled(runs),
                    "to the rounded one": f"{against_rounded.mean():.2%}",
                    "paper": figure,
                }
            )
    return {"sequential": rows}


def certificates(results: DataFrame) -> Tables:
    # A certificate bounds the shortfall as a share of the policy's value, not of the optimum.
    true = results["gap"] / (1 - results["gap"])
    columns = {
        "true shortfall": true,
        "paper's certificate": results["certificate_relative"],
        "paired certificate": results["paired_certificate_relative"],
    }
    rows = [
        {
            "share of the value of `rh`": title,
            **{name: f"{one.agg(name):.2%}" for name in ("mean", "median", "max")},
            "at least the true one": "" if one is true else f"{(one >= true).sum()} of {len(one)}",
        }
        for title, one in columns.items()
    ]
    return {"certificates": rows}


def beyond(results: DataFrame) -> Tables:
    rows = []
    for (bed, n), runs in results.groupby(["set", "n"], sort=False):
        cells = {
            f"`{label}`": _over_instances(runs[runs["label"] == label]["gap"]) for label in _BEYOND
        }
        rows.append({"weights": bed, "n": n, **cells})
    return {"beyond": rows}


def _design(runs: DataFrame) -> str:
    return f"{len(runs)} × {runs['episodes'].iloc[0]:.0f}"


def _pooled(runs: DataFrame) -> str:
    """For these very instances: their episodes are independent, so their margins add in squares."""
    mean = runs["gap"].mean()
    margin = np.linalg.norm(runs["gap_high"] - runs["gap"]) / len(runs)
    return percent(Estimate(mean, Interval(max(mean - margin, 0), mean + margin)))


def _over_instances(gaps: Series) -> str:
    if gaps.empty:
        return ""
    found = estimate(gaps.to_numpy(), 0.95)
    return f"{100 * found.mean:.2f} ± {100 * (found.ci.high - found.mean):.2f}"
