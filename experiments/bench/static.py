"""The native solver on the paper's test beds, against the MIP methods."""

import itertools
from pathlib import Path

import numpy as np

import skpgym
from experiments.bench.measure import geometric_mean, timed_solve
from experiments.pages import DOCS, Rows, Tables, stored

_PEER_LIMIT = 10.0
_PEERS = [("pwl", {"solver": "HIGHS"}), ("lc", {}), ("pwl", {"solver": "SCIP"})]


def independent(quick: bool) -> Tables:
    return _against_peers("independent", "normal", _PEERS, quick)


def correlated(quick: bool) -> Tables:
    return _against_peers("correlated", "correlated", _PEERS[1:], quick)


def _proved(runs: list[tuple[float, bool]]) -> str:
    return f"{sum(proved for _, proved in runs):,} of {len(runs):,}"


def _summary(runs: list[tuple[float, bool]]) -> dict[str, object]:
    times = [1e3 * time for time, _ in runs]
    return {"proved": _proved(runs), "mean, ms": geometric_mean(times), "worst, ms": max(times)}


def _against_peers(name: str, bed: str, peers: list[tuple[str, dict]], quick: bool) -> Tables:
    instances = skpgym.testbed(bed)
    for method, options in [("exact", {}), *peers]:
        skpgym.solve(instances[0], method, **options)
    ours = {instance: timed_solve(instance, "exact") for instance in instances}
    strata = itertools.groupby(instances, lambda i: (i.tags["family"], i.n))
    rng = np.random.default_rng(0)
    groups = [list(group) for _, group in strata]
    sample = [group[k] for group in groups for k in rng.choice(len(group), 2, replace=False)]
    sample = sample[::13] if quick else sample
    # The native solver's worst cases are raced too, but kept out of the means.
    hardest = sorted(ours, key=lambda instance: ours[instance])[-1 if quick else -5 :]
    theirs = {}
    for instance in dict.fromkeys([*sample, *hardest]):
        # The machine's speed drifts, so a ratio needs its two times from the same moment.
        before, proved = timed_solve(instance, "exact")
        theirs[instance] = _fastest(instance, peers)
        ours[instance] = (before + timed_solve(instance, "exact")[0]) / 2, proved
    rows: Rows = []
    for n in [*sorted({instance.n for instance in sample}), "all"]:
        raced = [instance for instance in theirs if n in (instance.n, "all")]
        sampled = [instance for instance in raced if instance in sample]
        rows.append(
            {
                "n": n,
                **_summary([ours[instance] for instance in instances if n in (instance.n, "all")]),
                "peer, ms": geometric_mean(1e3 * theirs[instance] for instance in sampled),
                "times faster": geometric_mean(theirs[i] / ours[i][0] for i in sampled),
                "at worst": min(theirs[instance] / ours[instance][0] for instance in raced),
            }
        )
    points = [{"n": i.n, "native": ours[i][0], "peer": theirs[i]} for i in sample]
    return {name: rows, f"{name}-points": points}


def _fastest(instance: skpgym.Instance, peers: list[tuple[str, dict]]) -> float:
    """Each peer may take as long as the best before it. If none finishes, the limit counts."""
    best = _PEER_LIMIT
    for limit in (0.5, _PEER_LIMIT):
        for method, options in peers:
            time, proved = timed_solve(instance, method, time_limit=min(best, limit), **options)
            best = min(best, time) if proved else best
        if best < _PEER_LIMIT:
            break
    return best


def plot(results: Path) -> None:
    from skpgym._plotting import BLUE, ORANGE, finish, new_figure

    path = DOCS / "images" / "performance.png"
    figure = new_figure(path, 9, 3.8)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name in zip(panels, ("independent", "correlated"), strict=True):
        source = results / f"{name}.json"
        points = stored(source)[f"{name}-points"] if source.exists() else []
        sizes = np.array([point["n"] for point in points])
        spread = sizes * np.random.default_rng(0).uniform(0.93, 1.07, len(sizes))
        for key, label, colour in (
            ("peer", "best of PWL and LC", ORANGE),
            ("native", "native", BLUE),
        ):
            axes.scatter(spread, [point[key] for point in points], 12, colour, label=label)
        axes.set(xscale="log", yscale="log", xlabel="items", title=f"{name} normal weights")
        axes.set_xticks(sorted(set(sizes)), map(str, sorted(set(sizes))))
        axes.set_xticks([], minor=True)
        axes.grid(axis="y", alpha=0.3)
    panels[0].set_ylabel("seconds to prove a gap of 1e-4")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    finish(figure, path)
