from joblib import Parallel, delayed

from experiments.optima.cases import KINDS
from experiments.optima.checking import Check, check
from experiments.optima.wider import wider
from experiments.pages import Tables
from experiments.runner import RESULTS, run

# The programme was tuned on seeds below this.
_FIRST_SEED = 300_000
_EVALUATIONS = 2e7


def _row(label: str, checks: list[Check]) -> dict[str, object]:
    misses = [one.miss for one in checks if one.miss is not None]
    return {
        "weights": label,
        "instances": len(checks),
        "with a reference": len(misses),
        "within 1e-4": sum(miss <= 1e-4 for miss in misses),
        "worst miss": f"{max(misses, default=0):.0e}",
        "miss above `error`": sum(not one.honest for one in checks),
        "below static": sum(not one.at_least_static for one in checks),
        "warned": sum(not one.converged for one in checks),
    }


def optima(quick: bool) -> Tables:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (50 if quick else 1000))
    checks = Parallel(-1, verbose=5)(delayed(check)(seed, _EVALUATIONS) for seed in seeds)
    rows = [_row(kind, [one for one in checks if one.kind == kind]) for kind in KINDS]
    required = Parallel(-1)(delayed(check)(seed, _EVALUATIONS, True) for seed in seeds[::3])
    rows += [_row("all", checks), _row("any, with items that must be in", required)]
    doubtful = [
        one._asdict()
        for one in checks + required
        if (one.miss or 0) > 1e-4 or not (one.honest and one.at_least_static and one.converged)
    ]
    return {"optima": rows, "optima-cases": doubtful}


if __name__ == "__main__":
    run({"optima": optima, "wider": wider}, RESULTS / "optima", ["validation.md"])
