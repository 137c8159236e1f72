import numpy as np
import pytest
from scipy import stats
from support import all_selections, appendix_instance, normal_profits

import skpgym
from skpgym.solvers.static.baselines import label_setting


@pytest.mark.parametrize("family", ["U", "SC", "ISC", "C"])
def test_kkt_finds_the_best_prefix_of_any_ranking(family):
    instance = skpgym.generate(family, 9, seed=5)
    law, best = instance.weights, 0
    for p in np.linspace(0, 1, 4001)[1:-1]:
        order = np.argsort(-(instance.values - 10 * law.mean * p) / law.std**2)
        best = max(best, normal_profits(instance, np.tri(9)[:, np.argsort(order)]).max())
    assert skpgym.solve(instance, "kkt").value == pytest.approx(best)


@pytest.mark.parametrize("limit", [0.5, 0.05, 1e-4])
@pytest.mark.parametrize("seed", range(4))
def test_the_chance_constraint_against_enumeration(limit, seed):
    instance = skpgym.generate("SC", 10, cv=0.3, shortage_cost=1, seed=seed)
    law, selections = instance.weights, all_selections(10)[1:]
    risk = stats.norm.sf(instance.capacity, selections @ law.mean, np.sqrt(selections @ law.std**2))
    solution = skpgym.solve(instance, "rng", max_overflow_probability=limit)
    assert solution.value == pytest.approx(
        normal_profits(instance, selections[risk <= limit]).max()
    )


def test_an_impossible_chance_constraint_is_named():
    with pytest.raises(skpgym.InputError, match="no selection"):
        skpgym.solve(
            appendix_instance(0.1).replace(capacity=-1), "rng", max_overflow_probability=0.1
        )


@pytest.mark.slow
def test_saa_sizes_its_sample_and_certifies_a_loose_gap():
    options = {"gap": 0.06, "time_limit": None}
    solution = skpgym.solve(appendix_instance(0.3), "saa", **options)
    details = solution.details
    assert (details["sized"], details["certified"], solution.status) == (True, True, "feasible")
    assert details["scenarios"] > 64
    assert details["replications"] >= 32
    assert solution.value == pytest.approx(424.110950)


def test_saas_statistical_gap_covers_the_true_one():
    instance = skpgym.generate("SS", 8, seed=0)
    optimum, covered = skpgym.solve(instance, gap=0).value, 0
    for seed in range(15):
        options = {"scenarios": 8, "replications": 5, "evaluation_samples": 2000, "seed": seed}
        solution = skpgym.solve(instance, "saa", **options)
        covered += solution.details["statistical_gap"] >= optimum - solution.value
        assert not solution.details["certified"]
    assert covered >= 13


@pytest.mark.parametrize("limit", [None, 0.05])
@pytest.mark.parametrize("family", ["U", "SC", "SS"])
def test_rng_that_is_cut_short_still_ends_well(family, limit, monkeypatch):
    instance = skpgym.generate(family, 120, capacity_ratio=0.7, seed=3)
    options = {"max_overflow_probability": limit}
    best = skpgym.solve(instance, gap=1e-3, **options).value
    late = skpgym.solve(instance, "rng", time_limit=0, **options)
    monkeypatch.setattr(label_setting, "MAX_LABELS", 300)
    monkeypatch.setattr(label_setting, "_BEAM", 300)
    crowded = skpgym.solve(instance, "rng", **options)
    assert (crowded.status, crowded.upper_bound, late.status) == ("feasible", np.inf, "time_limit")
    assert crowded.value > 0.99 * best
    assert late.value > 0.96 * best
