"""What every static method owes, whichever way it works."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from support import (
    awkward_instances,
    ctrl_c_after,
    enumerated_optimum,
    normal_law,
    other_instance,
    other_instances,
    profit_scale,
    reference_rows,
)

import skpgym
from skpgym.solvers.static.mip import scip


def check(instance, method, *, exact=True, **options):
    solution = skpgym.solve(instance, method, **options)
    optimum, noise = enumerated_optimum(instance), 1e-7 * profit_scale(instance)
    assert solution.value == pytest.approx(instance.expected_profit(solution.selection), abs=noise)
    assert solution.value - noise <= optimum <= solution.upper_bound + noise
    if exact:
        assert solution.upper_bound - solution.value <= 1e-4 * abs(solution.value) + noise
    return solution


@pytest.mark.parametrize("method", ["pwl", "lc"])
@settings(max_examples=120)
@given(instance=awkward_instances(most_items=8))
def test_normal_weights_against_enumeration(instance, method):
    check(instance, method)


@settings(max_examples=40)
@given(awkward_instances(most_items=8))
def test_coarse_and_plain_variants_keep_valid_bounds(instance):
    check(instance, "pwl", exact=False, regions=3, segments=2, partition="equal")
    check(instance, "lc", fractional_cuts=False, warm_start=True)


@given(awkward_instances(kinds=["independent"]))
def test_labelling_is_exact_and_kkt_claims_nothing(instance):
    assert check(instance, "rng").gap == 0
    assert check(instance, "kkt", exact=False).upper_bound == np.inf


@settings(max_examples=150)
@given(other_instances())
def test_auto_is_exact_for_other_laws(instance):
    check(instance, "auto")


@settings(max_examples=40)
@given(other_instances())
def test_lazy_cuts_are_valid_for_other_laws(instance):
    solution = check(instance, "lc", exact=False)
    assert solution.upper_bound - solution.value <= 1e-5 * profit_scale(instance) + 1e-4 * abs(
        solution.value
    )


@pytest.mark.parametrize("bed", ["gamma", "lognormal"])
def test_two_exact_methods_agree_on_the_skewed_test_beds(bed):
    for instance in skpgym.testbed(bed, family=["U", "WC", "USW", "C"], n=25, cv=0.2, h=3):
        native, cuts = skpgym.solve(instance), skpgym.solve(instance, "lc")
        assert (native.status, cuts.status) == ("optimal", "optimal")
        assert min(native.upper_bound, cuts.upper_bound) >= max(native.value, cuts.value) - 1e-5


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pwl", {}),
        ("rng", {}),
        ("kkt", {}),
        ("lc", {"samples": 200}),
        ("saa", {"scenarios": 50, "replications": 3}),
    ],
)
def test_an_approximation_is_valued_on_the_true_law_and_proves_nothing(method, options):
    instance = other_instance(1, 6, "lognormal")
    solution = check(instance, method, exact=False, **options)
    assert (solution.upper_bound, solution.status) == (np.inf, "feasible")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "method"),
    [
        (table, method)
        for table in ("static_normal", "static_correlated")
        for method in ("pwl", "lc")
    ]
    + [("static_normal", "rng")],
)
def test_every_family_reaches_the_best_known_value(table, method):
    rows = {
        instance.tags["family"]: (instance, row)
        for instance, row in reference_rows(table)
        if instance.n == 25 and instance.tags["h"] <= 3
    }
    assert len(rows) == 9
    for family, (instance, row) in rows.items():
        solution, best = skpgym.solve(instance, method, time_limit=None), float(row["best_known"])
        assert solution.upper_bound >= best * (1 - 1e-8)
        if solution.status != "optimal":  # No label of a subset sum dominates another.
            assert (method, family in ("SS", "ISC")) == ("rng", True)
        else:
            assert solution.value * (1 + 1e-4) >= best


@pytest.mark.parametrize("method", ["exact", "pwl", "lc", "saa", "kkt", "rng"])
def test_out_of_time_a_method_gives_a_real_selection_in_silence(method, capfd):
    instance = skpgym.generate("SS" if method == "exact" else "C", 600, cv=0.1, seed=4)
    solution = skpgym.solve(instance, method, gap=0, time_limit=0)
    assert solution.status == "time_limit"
    assert 0 < solution.value == pytest.approx(instance.expected_profit(solution.selection))
    assert solution.upper_bound >= skpgym.solve(instance).value
    assert tuple(capfd.readouterr()) == ("", "")


@pytest.mark.parametrize("method", ["exact", "pwl", "lc", "saa"])
def test_ctrl_c_stops_a_search(method, capfd):
    rng = np.random.default_rng(0)
    mean = rng.uniform(1, 100, 150)
    instance = skpgym.Instance(
        mean, normal_law("singular", mean, 0.2 * mean, rng), mean.sum() / 3, 10
    )
    skpgym.solve(instance, method, time_limit=0)
    threads = threading.active_count()
    with ctrl_c_after(0.5):
        skpgym.solve(instance, method, gap=1e-12, time_limit=30)
    for thread in threading.enumerate()[threads:]:
        thread.join(5)
    assert (threading.active_count(), *capfd.readouterr()) == (threads, "", "")


def test_a_method_that_does_not_apply_names_those_that_do():
    correlated = skpgym.generate(n=4, rho=0.5, seed=0)
    with pytest.raises(
        skpgym.NotApplicableError, match=r"independent.*use one of exact, lc, pwl, saa"
    ):
        skpgym.solve(correlated, "kkt")
    with pytest.raises(skpgym.NotApplicableError, match="use one of exact, search, lc, pwl, saa"):
        skpgym.solve(other_instance(0, 3, "empirical"), "rng")
    with pytest.raises(skpgym.NotApplicableError, match="use the solver SCIP"):
        skpgym.solve(correlated, "pwl", solver="highs")
    with pytest.raises(skpgym.InputError, match="no option 'epsilon': it takes warm_start"):
        skpgym.solve(correlated, "lc", epsilon=1)


def test_lazy_cuts_go_on_where_an_lp_fails(capfd):
    (instance,) = skpgym.testbed("correlated", family="SS", n=100, cv=0.1, rho=0.95, h=9)
    solution = skpgym.solve(instance, "lc", time_limit=3)
    assert (
        solution.value <= skpgym.solve(instance, gap=0).value + 1e-9 <= solution.upper_bound + 1e-6
    )
    assert tuple(capfd.readouterr()) == ("", "")


def test_lazy_cuts_are_right_without_any_lp(monkeypatch):
    def without_lp(new_model=scip.new_model):
        model = new_model()
        model.setParam("lp/solvefreq", -1)
        return model

    monkeypatch.setattr(scip, "new_model", without_lp)
    check(skpgym.generate("SC", 13, rho=0.5, seed=0), "lc")
