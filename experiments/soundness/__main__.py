import itertools

import pandas
from joblib import Parallel, delayed

from experiments.pages import Tables
from experiments.runner import RESULTS, run
from experiments.soundness.cases import LAWS, VARIANTS, random_case
from experiments.soundness.checking import claims
from experiments.soundness.rooms import rooms

_FIRST_SEED = 60_000  # The tests' seeds, and those on which faults were sought, are below this.
_INSTANCES = 3_000
_SECONDS = 0.1


def _rows(law: str, variant: str, seed: int) -> list[dict[str, object]]:
    return [
        {
            "search": one.search,
            "case": f"{law}, {variant}, {seed}",
            "valid": one.is_valid,
            "proof": one.is_proof,
        }
        for one in claims(random_case(law, variant, seed), _SECONDS)
    ]


def soundness(quick: bool) -> Tables:
    cases = (
        (*kind, seed)
        for seed in itertools.count(_FIRST_SEED)
        for kind in itertools.product(LAWS, VARIANTS)
    )
    chosen = itertools.islice(cases, 78 if quick else _INSTANCES)
    found = pandas.DataFrame(
        itertools.chain(*Parallel(-1, verbose=2)(itertools.starmap(delayed(_rows), chosen)))
    )
    by_case = found.groupby(["search", "case"], sort=False).agg({"valid": "all", "proof": "any"})
    rows = [
        {
            "search or method": search,
            "instances": len(own),
            "proved": int(own["proof"].sum()),
            "invalid bounds": int((~own["valid"]).sum()),
        }
        for search, own in by_case.groupby("search", sort=False)
    ]
    return {"soundness": rows, "soundness-cases": found[~found["valid"]].to_dict("records")}


if __name__ == "__main__":
    run({"soundness": soundness, "rooms": rooms}, RESULTS / "soundness", ["validation.md"])
