"""The static problem's results, beside the paper's figures."""

import numpy as np
from pandas import DataFrame, Series

import skpgym
from experiments.pages import Rows, Tables
from experiments.studies.appendix import instances
from skpgym.model.families import FAMILIES

# The paper's mean seconds by n. Those of LC are the means of its two rows for cv.
_NORMAL_SECONDS = {
    "PWL": (7.04, 11.5, 17.4, 30.1, 22.0),
    "PWL, features off": (81.9, 330),
    "LC": (0.05, 0.63, 15.7, 228, 600),
    "LC, warm start": (0.88, 3.70, 55.2, 220, 600),
}
_CORRELATED_SECONDS = {"PWL": (8.20, 19.8, 75.1)}
_SKEWED_SECONDS = {"LC": (262, 450, 34.1, 271)}
# The normal approximation's loss in percent: mean, median, 95% quantile, maximum; then by family.
_APPROXIMATION = {"gamma": (0.071, 0.055, 0.351, 0.824), "lognormal": (0.165, 0.114, 0.660, 1.84)}
_APPROXIMATION_BY_FAMILY = {
    "gamma": (0.05, 0.00, 0.11, 0.31, 0.02, 0.38, 0.08, 0.26, 0.04, 0.06, 0.09),
    "lognormal": (0.06, 0.01, 0.15, 0.55, 0.18, 0.32, 0.09, 0.27, 0.07, 0.10, 0.23),
}
# W, Q and the distance between the two models, by cv and ε.
_APPENDIX = {
    0.1: {10: (5, 8, 5.08), 1: (14, 620, 0.48), 0.1: (41, 62_023, 0.04)},
    0.2: {10: (7, 27, 5.87), 1: (19, 2_500, 0.44), 0.1: (61, 247_859, 0.07)},
    0.3: {10: (8, 56, 6.81), 1: (23, 5_607, 0.67), 0.1: (90, 557_209, 0.06)},
}


def normal(results: DataFrame) -> Tables:
    seconds = _seconds(_without_native(results), _NORMAL_SECONDS)
    return {"normal": seconds, "normal-values": _values(results)}


def correlated(results: DataFrame) -> Tables:
    return {"correlated": _seconds(_without_native(results), _CORRELATED_SECONDS)}


def _without_native(results: DataFrame) -> DataFrame:
    """Its times on these test beds are measured with more care for docs/performance.md."""
    return results[results["label"] != "exact"]


def skewed(results: DataFrame) -> Tables:
    spread: Rows = []
    by_family: Rows = []
    sampled = results[(results["label"] == "lc-sampled") & (results["status"] != "time_limit")]
    claimed = sampled.set_index("instance")["sample_value"]
    for law, runs in results[results["label"] == "pwl"].groupby("set"):
        apparent = 1 - runs["value"] / runs["instance"].map(claimed)
        for source, (figures, parts) in {
            "the optimum": _losses(runs, runs["shortfall"]),
            "`lc-sampled`": _losses(runs, apparent),
            "paper": (_APPROXIMATION[law], _APPROXIMATION_BY_FAMILY[law]),
        }.items():
            head = {"weights": law, "against": source}
            titles = ("mean", "median", "95%", "worst")
            spread.append(head | {k: f"{v:.3f}%" for k, v in zip(titles, figures, strict=True)})
            columns = zip((*FAMILIES, "cv 0.1", "cv 0.2"), parts, strict=True)
            by_family.append(head | {title: f"{part:.2f}" for title, part in columns})
    return {
        "skewed": _seconds(results, _SKEWED_SECONDS),
        "approximation": spread,
        "approximation-by-family": by_family,
    }


def _losses(runs: DataFrame, shares: Series) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """In the form of the paper's two tables."""
    losses = 100 * shares
    by_family = losses.groupby(runs["family"]).mean()[list(FAMILIES)]
    spread = losses.mean(), losses.median(), losses.quantile(0.95), losses.max()
    return spread, (*by_family, *losses.groupby(runs["cv"]).mean())


def regions(results: DataFrame) -> Tables:
    rows = [
        {
            "test bed": bed,
            "regions": label,
            "mean, s": part["seconds"].mean(),
            "at the limit": _count(part["status"] == "time_limit"),
            "proved": _count(part["status"] == "optimal"),
            "median gap": f"{part['proved_gap'].median():.1e}",
            "worst gap in time": f"{part[part['status'] != 'time_limit']['proved_gap'].max():.1e}",
        }
        for (bed, label), part in results.groupby(["set", "label"], sort=False)
    ]
    return {"regions": rows}


def appendix(results: DataFrame) -> Tables:
    rows = []
    for instance, (cv, published) in zip(instances(), _APPENDIX.items(), strict=True):
        runs = results[results["cv"] == cv].to_dict("records")
        for run, (epsilon, (w, q, distance)) in zip(runs, published.items(), strict=True):
            equal = skpgym.pwl_sizes(instance, epsilon, root_scheme="equal")
            ours = run["jensen_value"] - run["edmundson_madanski_value"]
            rows.append(
                {
                    "cv": cv,
                    "ε": epsilon,
                    "W": f"{equal.regions + 1} / {w}",
                    "Q, equal steps": f"{equal.segments:,} / {q:,}",
                    "Q, graded": int(run["segments"]),
                    "distance": f"{ours:.2f} / {distance:.2f}",
                }
            )
    return {"appendix": rows}


def _seconds(results: DataFrame, published: dict[str, tuple[float, ...]]) -> Rows:
    """Mean seconds by size, and how many runs were stopped by their time limit."""
    prefix = results["set"] + ", " if results["set"].nunique() > 1 else ""
    sizes = prefix + "n = " + results["n"].astype(str)
    blank = dict.fromkeys(sizes.unique(), "")
    rows: Rows = []
    for label, runs in results.groupby("label", sort=False):
        cells = {size: _time(part) for size, part in runs.groupby(sizes, sort=False)}
        rows.append({"method": f"`{label}`", **blank, **cells, "proved": _proved(runs)})
    for label, seconds in published.items():
        cells = dict(zip(blank, map("{:g}".format, seconds), strict=False))
        rows.append({"method": f"paper's {label}", **blank, **cells, "proved": ""})
    return rows


def _proved(runs: DataFrame) -> str:
    if runs["certified"].notna().any():
        return f"{_count(runs['certified'].eq(True))}, statistically"
    return (
        _count(runs["status"] == "optimal")
        if np.isfinite(runs["upper_bound"].astype(float)).any()
        else ""
    )


def _time(runs: DataFrame) -> str:
    stopped = int((runs["status"] == "time_limit").sum() + (runs["outcome"] != "done").sum())
    mean = np.format_float_positional(runs["seconds"].mean(), 2, fractional=False, trim="-")
    return f"{mean} ({stopped}/{len(runs)})" if stopped else mean


def _values(results: DataFrame) -> Rows:
    return [
        {
            "method": f"`{label}`",
            "within 1e-4 of the best value": _count(runs["shortfall"] <= 1e-4),
            "mean shortfall": f"{runs['shortfall'].mean():.3%}",
            "worst": f"{runs['shortfall'].max():.2%}",
        }
        for label, runs in results.groupby("label", sort=False)
        if label in ("kkt", "saa", "rng")
    ]


def _count(flags: Series) -> str:
    return f"{flags.sum():,} of {len(flags):,}"
