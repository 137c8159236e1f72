"""The wider problems' optima and bounds, against a separate recursion and the DSKP's."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skpgym
from experiments.optima.wider import KINDS, LAWS, checked, problem_of, random_tree
from skpgym import Arrivals, FreeOrder, MultiInstance
from skpgym.policies import OptimalPolicy, PerfectInformation
from skpgym.solvers.wider import refining

SEEDS = st.integers(0, 9_999)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(law=st.sampled_from(LAWS[:2]), seed=SEEDS)
def test_atoms_are_solved_exactly(kind, law, seed):
    found = checked(kind, law, seed)
    assert (found["warned"], found["miss"] < 1e-6) == (False, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("law", LAWS[2:])
@pytest.mark.parametrize("seed", [0, 4, 9])
def test_densities_are_within_the_tolerance_or_warn(kind, law, seed, monkeypatch):
    monkeypatch.setattr(refining, "_MOST_SECONDS", 1.0)
    found = checked(kind, law, seed)
    assert found["miss"] <= (found["stated"] + 2e-5 if found["warned"] else 1e-4)


def as_rooms(one, *other_capacities):
    """The other knapsacks take nothing."""
    eligible = np.tile(np.arange(1 + len(other_capacities)) == 0, (one.n, 1))
    capacities = [one.capacity, *other_capacities]
    return MultiInstance(one.values, one.weights, capacities, one.shortage_cost, eligible=eligible)


@pytest.mark.parametrize("distribution", ["normal", "gamma", "poisson"])
def test_what_reduces_to_the_dskp_gives_its_answers(distribution):
    one = skpgym.generate("WC", 12, cv=0.4, distribution=distribution, seed=1)
    salvaged = one.replace(salvage_value=0.3, must_include=[7])
    pairs = [
        (one, as_rooms(one)),
        (one, as_rooms(one, 9)),
        (salvaged, Arrivals(salvaged, np.eye(12))),
    ]
    for plain, wider in pairs:
        theirs, ours = (skpgym.evaluate(each, "greedy", episodes=40) for each in (plain, wider))
        assert ours.optimum == pytest.approx(theirs.optimum, rel=2e-4)
        assert ours["greedy"].returns == pytest.approx(theirs["greedy"].returns)
        assert ours["greedy"].gap == pytest.approx(theirs["greedy"].gap, abs=3e-4)
        bounds = theirs.perfect_information.returns
        assert ours.perfect_information.returns == pytest.approx(bounds, rel=2e-6)


@pytest.mark.parametrize("reveal", ["all", "accepted"])
def test_a_hidden_factor_gives_the_dskp_s_optimum(reveal):
    one = skpgym.generate("WC", 6, cv=0.4, distribution="lognormal", seed=1)
    one = one.replace(weights=skpgym.HiddenFactor(one.weights, 0.5))
    ours, theirs = (
        OptimalPolicy(each, reveal=reveal, tolerance=3e-3) for each in (as_rooms(one), one)
    )
    assert ours.value == pytest.approx(theirs.value, abs=ours.error + theirs.error)


def test_order_is_nothing_to_hundreds_of_copies():
    one = skpgym.Instance([3] * 400, skpgym.Gamma([2] * 400, [1] * 400), 300, 9)
    assert OptimalPolicy(FreeOrder(one)).value == pytest.approx(OptimalPolicy(one).value, rel=2e-4)


@pytest.mark.filterwarnings("ignore:the dynamic programme reached")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("law", "seed"), list(zip(LAWS, [3, 8, 1, 2, 5, 1], strict=True)))
def test_any_policy_s_regret_is_the_optimum_less_its_value(kind, law, seed, monkeypatch):
    monkeypatch.setattr(refining, "_MOST_SECONDS", 0.1)
    tree = random_tree(kind, law, seed)

    class Arbitrary(skpgym.policies.Policy):
        def act(self, batch):
            mixed = (7.3 * batch.rooms.sum(axis=(1, 2)) + 3 * batch.belief + batch.step) // 1
            return mixed % batch.action_masks().shape[1]

    problem = problem_of(tree, kind)
    players = {"own": Arbitrary(problem), "random": "random", "optimal": "optimal"}
    report = skpgym.evaluate(problem, players, episodes=8000, reveal=tree.reveal)
    for result in report.values():
        sums = result.returns + result.regrets
        noise = 4 * sums.std() / np.sqrt(len(sums)) + report.optimum_error + 1e-6
        assert sums.mean() == pytest.approx(report.optimum, abs=noise)
        assert (result.returns <= report.perfect_information.returns + 1e-6).all()


@settings(max_examples=150)
@given(st.sampled_from(KINDS), SEEDS)
def test_perfect_information_is_the_best_of_all_placements(kind, seed):
    tree, rng = random_tree(kind, "any atoms", seed), np.random.default_rng(seed)
    (count, resources), steps = tree.capacities.shape, len(tree.chances)
    kinds = rng.integers(-1, len(tree.values), steps) if kind == "arrivals" else np.arange(steps)
    weights = rng.uniform(-2, 10, (steps, resources))
    values = tree.values[kinds] * (weights[:, 0] if tree.are_unit_values else 1)
    best = -np.inf
    for places in map(np.array, itertools.product(range(-1, count), repeat=steps)):
        is_in, contents = places >= 0, places == np.arange(count)[:, None]
        is_allowed = np.where(is_in, tree.eligible[kinds, places], ~tree.required[kinds])
        rooms = tree.capacities - contents @ weights
        if np.where(kinds < 0, ~is_in, is_allowed).all() and (
            tree.order != "forfeit" or rooms >= 0
        ):
            ends = tree.costs * rooms.clip(max=0) + tree.salvage * rooms.clip(0)
            best = max(best, values @ is_in + ends.sum() - tree.opening @ contents.any(axis=1))
    options = {"kinds": [kinds]} if kind == "arrivals" else {}
    found = PerfectInformation(problem_of(tree, kind)).returns([weights], **options)
    assert found.item() == pytest.approx(best, abs=1e-6)


def test_a_search_in_hindsight_that_is_cut_short_still_bounds():
    one = skpgym.generate("SC", 40, seed=0)
    rooms = MultiInstance(one.values, one.weights, [one.capacity / 5] * 5, 10)
    weights = one.weights.sample(5, seed=0)
    ours, pooled = (PerfectInformation(each).returns(weights) for each in (rooms, one))
    assert (pooled <= ours * (1 + 1e-6)).all()
    assert (ours < 1.03 * pooled).all()


LONG = skpgym.generate(n=40, seed=0)


@pytest.mark.parametrize(
    "problem",
    [
        FreeOrder(LONG),
        MultiInstance(LONG.values, LONG.weights, [99] * 7, 9),
        MultiInstance(LONG.values, LONG.weights, [30] * 40, 9),
    ],
)
def test_past_the_limits_there_is_a_refusal_and_a_certificate(problem):
    with pytest.raises(skpgym.NotApplicableError, match="more than its limit"):
        OptimalPolicy(problem)
    report = skpgym.evaluate(problem, ["rh", "greedy"], episodes=30)
    assert (report.optimum, report["rh"].gap) == (None, None)
    gain = report["rh"].mean - report["greedy"].mean
    assert max(gain, 0) < report["greedy"].paired_certificate.absolute < report.upper_bound * 2


@pytest.mark.parametrize("overflow", ["penalty", "forfeit"])
@pytest.mark.parametrize("seed", range(4))
def test_free_order_reaches_rooms_that_the_list_s_order_cannot(overflow, seed):
    """The items that give room come last in the list."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(100, 600, 9) * np.repeat([1, -1], [5, 4])
    values = sizes * rng.uniform(0.99, 1.01, 9)
    instance = skpgym.Instance(values, skpgym.Normal(sizes, 0 * sizes), 50, 1000)
    subsets = np.arange(512)[:, None] >> np.arange(9) & 1
    best = (subsets @ values)[subsets @ sizes <= 50].max()
    assert OptimalPolicy(FreeOrder(instance, overflow)).value == pytest.approx(best)
