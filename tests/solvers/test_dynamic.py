import functools

import numpy as np
import pytest
from scipy import integrate, stats
from support import (
    NORMAL_KINDS,
    appendix_instance,
    awkward_instance,
    enumerated_optimum,
    normal_law,
    other_instance,
    reference_rows,
)

import skpgym
from skpgym.policies import OptimalPolicy
from skpgym.solvers.sequential.programmes import independent_grid, passes


@pytest.mark.slow
@pytest.mark.parametrize("bed", ["correlated", "gamma", "lognormal"])
def test_every_reference_optimum(bed):
    """The harness's test of mean gaps checks the other two test beds, as it solves them anyway."""
    for instance, row in reference_rows("dynamic", bed):
        assert OptimalPolicy(instance).value == pytest.approx(float(row["optimum"]), rel=1e-4)


@pytest.mark.parametrize(("cv", "optimum"), [(0.1, 462.2260), (0.2, 451.0771), (0.3, 438.7998)])
def test_the_appendix_instance(cv, optimum):
    policy = OptimalPolicy(appendix_instance(cv), tolerance=1e-6)
    assert policy.value == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("rho", [0, 0.6, -0.9, 1, -1])
@pytest.mark.parametrize("capacity", [-3, 0, 14, 22])
def test_two_items_against_quadrature(rho, capacity):
    law = skpgym.AR1Normal([10, 12], [4, 5], rho)
    instance = skpgym.Instance([22, 25], law, capacity, 3, salvage_value=0.5)

    z, values = np.linspace(-7, 7, 701), []
    for first in (0, 1):
        rooms = capacity - first * (10 + 4 * z)
        left, spread = rooms - (12 + 5 * rho * z), max(5 * np.sqrt(1 - rho**2), 1e-12)
        over = spread * stats.norm.pdf(left / spread) - left * stats.norm.sf(left / spread)
        endings = 25 + 0.5 * (left + over) - 3 * over, rooms * np.where(rooms < 0, 3, 0.5)
        values.append(22 * first + integrate.trapezoid(np.maximum(*endings) * stats.norm.pdf(z), z))
    assert OptimalPolicy(instance).value == pytest.approx(max(values), abs=3e-3)


def test_certain_weights_give_the_static_optimum():
    instance = appendix_instance(0).replace(capacity=106)
    assert OptimalPolicy(instance).value == pytest.approx(enumerated_optimum(instance), rel=1e-9)


def test_poisson_weights_against_a_plain_recursion():
    means, values, counts = [3, 5, 2, 4], [7, 9, 4, 8], np.arange(60)

    @functools.cache
    def best(k, room):
        if k == 4:
            return -6 * max(-room, 0)
        accept = values[k] + stats.poisson.pmf(counts, means[k]) @ [
            best(k + 1, room - w) for w in counts
        ]
        return max(accept, best(k + 1, room))

    instance = skpgym.Instance(values, skpgym.Poisson(means), 9.5, 6)
    assert OptimalPolicy(instance).value == pytest.approx(best(0, 9.5), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["independent", "ar1", "chain", "gamma", "lognormal", "mixed", "marginals"]
)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.filterwarnings("ignore:the dynamic programme reached")
def test_simulating_the_policy_gives_its_value(kind, seed):
    make = awkward_instance if kind in NORMAL_KINDS else other_instance
    instance = make(seed, 1 + seed % 6, kind)
    policy = OptimalPolicy(instance, tolerance=1e-3)
    report = skpgym.evaluate(
        instance, {"it": policy}, episodes=20_000, confidence=0.9999, penalty=False
    )
    low, high = report["it"].ci
    slack = 3 * policy.error + 1e-3 * abs(policy.value) + 1e-9
    assert low - slack <= policy.value <= high + slack
    assert policy.value >= enumerated_optimum(instance) - slack


@pytest.mark.parametrize("kind", ["independent", "ar1"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(kind, unit):
    plain = OptimalPolicy(awkward_instance(2, 6, kind)).value
    assert OptimalPolicy(awkward_instance(2, 6, kind, weight_unit=unit)).value == pytest.approx(
        plain, rel=2e-4
    )
    scaled = OptimalPolicy(awkward_instance(2, 6, kind, money_unit=unit)).value
    assert scaled / unit == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("rho", [0, 0.75])
def test_the_advantage_in_a_state_is_that_of_the_remaining_problem(rho):
    instance = skpgym.generate("SC", 8, rho=rho, seed=3)
    weights = instance.weights.sample(seed=1)[:3]
    state = skpgym.State.after(instance, [1, 0, 1], weights)
    law, room = instance.weights.condition(weights), state.remaining_capacity

    def forced(bonus):
        values = instance.values[3:] + bonus * (np.arange(5) == 0)
        return OptimalPolicy(skpgym.Instance(values, law, room, 10), tolerance=1e-5).value

    expected = forced(1000) - 1000 - forced(-1000)
    assert OptimalPolicy(instance).advantage(state) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("rho", [0, 0.75])
def test_it_acts_far_outside_its_grid(rho):
    instance = skpgym.generate("U", 5, rho=rho, seed=0)
    policy = OptimalPolicy(instance)
    assert policy.act(skpgym.State.after(instance, [1], [1e5])) == 0
    assert policy.act(skpgym.State.after(instance, [1], [-1e5])) == 1


def test_other_correlation_is_refused():
    law = normal_law("factor", np.ones(4), np.ones(4), np.random.default_rng(0))
    with pytest.raises(skpgym.NotApplicableError, match=r"no exact dynamic programme.*lookahead"):
        OptimalPolicy(skpgym.Instance(np.ones(4), law, 2, 10))


def test_the_memory_limit(monkeypatch):
    with pytest.raises(skpgym.NotApplicableError, match="limit of 512 MiB"):
        OptimalPolicy(skpgym.generate(n=100_000, rho=0.5, seed=0))
    monkeypatch.setattr(independent_grid, "MAX_CELLS", 2**18)
    monkeypatch.setattr(passes, "TRACING_BUDGET", 1e7)
    with pytest.warns(RuntimeWarning, match="size limit"):
        assert OptimalPolicy(appendix_instance(0.2), tolerance=1e-12).error > 1e-9


@pytest.mark.parametrize("bed", ["normal", "correlated-small", "gamma", "lognormal"])
def test_rounding_the_weights_gives_the_published_optima(bed):
    for instance, row in reference_rows("dynamic", bed, published=True)[::5]:
        published = float(row["published_integer_grid_value"])
        policy = OptimalPolicy(instance, round_weights=True)
        assert policy.value == pytest.approx(published, rel=1e-6)


def test_rounding_changes_nothing_for_whole_weights():
    instance = skpgym.generate("SC", 8, distribution="poisson", data_range=10, seed=0)
    rounded = OptimalPolicy(instance, round_weights=True)
    report = skpgym.evaluate(instance, {"rounded": rounded}, episodes=200, penalty=False)
    assert rounded.value == pytest.approx(report.optimum, rel=1e-5)
    assert report["rounded"].gap < 1e-6


def test_gaps_are_never_measured_against_the_rounded_optimum():
    (instance,) = skpgym.testbed("correlated-small", family="SS", cv=0.1, rho=0.95, h=5)
    rounded = OptimalPolicy(instance, round_weights=True)
    report = skpgym.evaluate(instance, [rounded], episodes=10, penalty=False)
    assert report.optimum == OptimalPolicy(instance).value != pytest.approx(rounded.value, rel=0.01)
