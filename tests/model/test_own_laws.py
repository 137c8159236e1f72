"""Weight laws and policies from outside the package."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import all_selections

import skpgym
from skpgym.model.laws import registry
from skpgym.model.numerics.loss import normal_loss
from skpgym.policies import OptimalPolicy, RecedingHorizon

USUAL = np.array([30.0, 45, 20, 50, 35, 25])
VALUES = USUAL + 10


def instance_of(law, **options):
    return skpgym.Instance(VALUES[: law.n], law, 0.55 * law.mean.sum(), 10, **options)


class Shared(skpgym.WeightLaw):
    """Normal weights with a common factor, which says no more than it must."""

    def __init__(self, usual):
        super().__init__(mean=usual, std=0.2 * usual)

    def from_scores(self, scores):
        return self.mean + scores @ np.linalg.cholesky(self.twin().cov).T

    def twin(self):
        matrix = 0.6 + 0.4 * np.eye(self.n)
        return skpgym.MultivariateNormal(self.mean, matrix * np.outer(self.std, self.std))


class SharedWithOverflow(Shared):
    def expected_overflow(self, selection, capacity):
        return self.twin().expected_overflow(selection, capacity)


class SharedWithCuts(SharedWithOverflow):
    def overflow_cut(self, selection, capacity):
        with_load = self.twin().cov @ selection
        std = np.sqrt(with_load @ selection) or 1e-9
        z = (self.mean @ selection - capacity) / std
        return ndtr(z) * self.mean + stats.norm.pdf(z) * with_load / std, ndtr(z)


class Weather(skpgym.WeightLaw):
    """A day is light or heavy. The first weight tells which, though it hardly correlates."""

    def __init__(self, usual):
        self.usual = usual
        super().__init__(mean=[1, *usual], std=[np.sqrt(0.5), *(0.5 * usual)])

    def from_scores(self, scores):
        first = np.digitize(ndtr(scores[:, :1]), [0.25, 0.75])
        return np.hstack([first, self.usual * np.where(first == 1, 1.5, 0.5)])

    def condition(self, seen):
        rest = (self.usual * (1.5 if seen[0] == 1 else 0.5))[len(seen) - 1 :]
        return skpgym.Normal(rest, 0 * rest)


@pytest.mark.parametrize("variant", [{}, {"capacity_std": 5, "capacity_price": 1.2}])
def test_a_sampled_law_gets_estimates_and_no_bound(variant):
    law = Shared(USUAL)
    instance, twin = instance_of(law, **variant), instance_of(law.twin(), **variant)
    solution, best = skpgym.solve(instance), skpgym.solve(twin)
    assert (solution.status, solution.upper_bound, solution.method) == (
        "feasible",
        np.inf,
        "search",
    )
    truth = twin.expected_profit(solution.selection, purchase=solution.purchase)
    assert truth == pytest.approx(best.value, rel=3e-3)
    assert abs(solution.value - truth) < np.ptp(solution.value_ci) < 0.01 * truth
    assert "estimated profit" in str(solution)
    plan = skpgym.plan(instance)
    chance = twin.objective.overflow_probability(solution.selection, solution.purchase)
    assert abs(plan.overflow_probability.mean - chance) < np.ptp(plan.overflow_probability.ci)
    names = ["static", "rh", "rh-ic", "lookahead", "learned", "greedy"]
    report = skpgym.evaluate(instance, names, episodes=100)
    assert (report.optimum, report.penalised_bound) == (None, None)
    assert report["static"].value.ci.low < truth < report["static"].value.ci.high
    assert skpgym.decide(instance, [1], [33], purchase=0).policy == "lookahead"


@pytest.mark.parametrize("method", ["auto", "lc", "pwl", "saa"])
def test_more_items_than_can_be_listed(method):
    usual = np.random.default_rng(0).uniform(10, 60, 14)
    instance = skpgym.Instance(usual + 10, Shared(usual), 250, 10)
    twin = instance.replace(weights=instance.weights.twin())
    options = {"scenarios": 200, "replications": 2} if method == "saa" else {}
    solution = skpgym.solve(instance, method, time_limit=5, **options)
    assert solution.upper_bound == np.inf
    assert twin.expected_profit(solution.selection) > 0.98 * skpgym.solve(twin).value
    safe = skpgym.solve(instance, max_overflow_probability=0.02, include=[0])
    assert safe.selection[0]
    assert 0.005 < twin.weights.overflow_probability(safe.selection, 250) < 0.024


@pytest.mark.parametrize(
    ("kind", "method"), [(SharedWithOverflow, "search"), (SharedWithCuts, "lc")]
)
def test_exact_overflows_and_cuts_unlock_proofs(kind, method):
    skpgym.check_law(kind(USUAL))
    solution, best = (
        skpgym.solve(instance_of(kind(USUAL))),
        skpgym.solve(instance_of(kind(USUAL).twin())),
    )
    assert (solution.status, solution.method, solution.value_ci) == ("optimal", method, None)
    assert solution.value == pytest.approx(best.value)


def test_an_override_in_a_subclass_of_a_built_in_law_is_honoured():
    class Dearer(skpgym.Normal):
        def expected_overflow(self, selection, capacity):
            return super().expected_overflow(selection, capacity - 20)

    class Clipped(skpgym.Normal):
        def from_scores(self, scores):
            return super().from_scores(scores).clip(self.mean)

    class Named(skpgym.Normal):
        def __init__(self, usual):
            super().__init__(usual, 0.2 * usual)

    plain = instance_of(skpgym.Normal(USUAL, 0.2 * USUAL))
    dearer = plain.replace(weights=Dearer(USUAL, 0.2 * USUAL))
    tighter = plain.replace(capacity=plain.capacity - 20)
    assert skpgym.solve(dearer).value == pytest.approx(skpgym.solve(tighter).value)
    clipped = Clipped(USUAL, 0.2 * USUAL)
    assert clipped.expected_overflow([1, 0, 0, 0, 0, 0], 0) == pytest.approx(
        30 + 6 * 0.399, abs=0.1
    )
    named = plain.replace(weights=Named(USUAL))
    assert OptimalPolicy(named).value == OptimalPolicy(plain).value
    assert named.weights.condition([1]) == plain.weights.condition([1])


def test_receding_horizon_uses_a_laws_own_conditioning():
    law = Weather(USUAL[:4])
    skpgym.check_law(law)
    instance = skpgym.Instance([0, *VALUES[:4]], law, 80, 10)
    report = skpgym.evaluate(instance, ["rh", "static"], episodes=40)
    assert report["rh"].returns == pytest.approx(report.perfect_information.returns)
    assert report.difference("rh", "static").ci.low > 0
    heavy, light = (skpgym.State.after(instance, [0], [first]) for first in (1, 2))
    assert (heavy.next_forecast, light.next_forecast) == (45, 15)
    assert RecedingHorizon(instance).act(light) == 1
    env = gymnasium.make("skpgym/DSKP-v0", instance=instance)
    env.reset(seed=0, options={"state": heavy})
    assert env.step(0)[-1]["weight"] == 45


def test_without_its_own_conditioning_a_law_cannot_branch():
    env = gymnasium.make("skpgym/DSKP-v0", instance=instance_of(Shared(USUAL)))
    env.reset(seed=0)
    env.step(1)
    with pytest.raises(skpgym.NotApplicableError, match="define its method condition"):
        copy.deepcopy(env).np_random = np.random.default_rng(0)


class OwnLogNormal(skpgym.WeightLaw):
    structure = "independent"

    def __init__(self):
        super().__init__(USUAL, 0.3 * USUAL)

    def from_scores(self, scores):
        return skpgym.LogNormal(self.mean, self.std).from_scores(scores)


class OwnNoShows(skpgym.WeightLaw):
    structure = "independent"

    def __init__(self):
        super().__init__(0.8 * USUAL, 0.4 * USUAL)

    def from_scores(self, scores):
        return USUAL * (ndtr(scores) > 0.2)


class OwnChain(skpgym.WeightLaw):
    structure = "covariance"
    twin = skpgym.AR1Normal(USUAL, 0.2 * USUAL, 0.7)

    def __init__(self):
        super().__init__(self.twin.mean, self.twin.std)
        self.cov = self.twin.cov

    def from_scores(self, scores):
        return self.twin.from_scores(scores)


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (OwnLogNormal(), skpgym.LogNormal(USUAL, 0.3 * USUAL)),
        (OwnNoShows(), skpgym.Empirical(np.outer([0, 1, 1, 1, 1], USUAL)).without_correlation()),
        (OwnChain(), OwnChain.twin),
    ],
)
def test_a_stated_structure_unlocks_the_exact_solvers(law, twin):
    skpgym.check_law(law)
    ours, theirs = instance_of(law, capacity_std=2), instance_of(twin, capacity_std=2)
    solution = skpgym.solve(ours)
    assert (solution.status, solution.value) == (
        "optimal",
        pytest.approx(skpgym.solve(theirs).value),
    )
    report, expected = (skpgym.evaluate(one, ["rh"], episodes=20) for one in (ours, theirs))
    assert report.optimum == pytest.approx(expected.optimum, rel=1e-4)
    assert report["rh"].returns == pytest.approx(expected["rh"].returns)
    assert report.penalised_bound.mean == pytest.approx(expected.penalised_bound.mean, rel=1e-3)
    assert skpgym.plan(ours).overflow_probability.mean == pytest.approx(
        skpgym.plan(theirs).overflow_probability.mean, abs=1e-5
    )


def wrong(**members):
    return type("Wrong", (Shared,), members)(USUAL)


@pytest.mark.parametrize(
    ("law", "method"),
    [
        (wrong(from_scores=lambda law, scores: 1.02 * law.mean + law.std * scores), "mean"),
        (wrong(from_scores=lambda law, scores: law.mean + 1.1 * law.std * scores), "std"),
        (
            wrong(from_scores=lambda law, s: law.mean + law.std * (s - s.mean(axis=0))),
            "from_scores",
        ),
        (wrong(structure="independent"), "structure"),
        (wrong(structure="covariance"), "structure"),
        (
            wrong(expected_overflow=lambda law, x, c: normal_loss(law.mean @ x - c, 5.0)),
            "expected_overflow",
        ),
        (wrong(overflow_probability=lambda *_: 0.01), "overflow_probability"),
        (wrong(overflow_cut=lambda law, *_: (law.mean, 1.0)), "overflow_cut"),
        (
            wrong(condition=lambda law, seen: law.twin().without_correlation().condition(seen)),
            "condition",
        ),
    ],
)
def test_check_law_names_the_method_that_is_wrong(law, method):
    with pytest.raises(skpgym.InputError, match=rf"\n  {method}: "):
        skpgym.check_law(law)


@pytest.mark.parametrize(
    "law",
    [
        skpgym.AR1Normal(USUAL, 0.2 * USUAL, -1),
        skpgym.LogNormal(USUAL, 2 * USUAL),
        skpgym.Poisson(USUAL / 50),
        skpgym.Empirical(np.random.default_rng(0).integers(3, size=(20, 4))),
    ],
)
def test_the_built_in_laws_pass_their_own_check(law):
    assert skpgym.check_law(law, samples=1500) is None


def test_a_registered_law_is_saved_and_any_is_pickled(tmp_path, monkeypatch):
    instance, path = instance_of(Shared(USUAL)), tmp_path / "a.json"
    assert pickle.loads(pickle.dumps(instance)) == instance != instance_of(Shared(2 * USUAL))
    with pytest.raises(skpgym.InputError, match=r'register_law\("name", Shared\)'):
        instance.save(path)
    monkeypatch.setitem(registry.STORED_LAWS, "shared", Shared)  # So that it is undone afterwards.
    skpgym.register_law("shared", Shared)
    instance.save(path)
    assert skpgym.load(path) == instance
    with pytest.raises(skpgym.InputError, match="taken by Normal"):
        skpgym.register_law("normal", Shared)


def test_scipys_newer_objects():
    parts = [stats.Normal(mu=20, sigma=2), stats.Normal(mu=40, sigma=5)]
    law = skpgym.Independent(
        [stats.Normal(mu=30, sigma=4), stats.Mixture(parts, weights=[0.7, 0.3])]
    )
    overflow = normal_loss(np.array([50, 70]) - 60, np.hypot(4, [2, 5])) @ [0.7, 0.3]
    assert law.expected_overflow([1, 1], 60) == pytest.approx(overflow, rel=1e-6)
    skpgym.check_law(law, samples=300)
    instance = pickle.loads(pickle.dumps(skpgym.Instance([30, 30], law, 60, 3)))
    best = max(map(instance.expected_profit, all_selections(2)))
    assert skpgym.solve(instance).value == pytest.approx(best)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
def test_accepts_gets_batches_at_one_item_with_their_next_forecast(reveal):
    class Fits(skpgym.policies.Policy):
        def accepts(self, batch):
            assert np.ptp(batch.item) == 0
            assert batch.next_forecast == pytest.approx(batch.forecast[:, batch.item[0]])
            assert batch.next_forecast_std == pytest.approx(batch.forecast_std[:, batch.item[0]])
            return batch.next_forecast <= batch.remaining_capacity

    instance = instance_of(OwnChain.twin)
    envs = gymnasium.make_vec("skpgym/DSKP-v0", num_envs=4, instance=instance, reveal=reveal)
    envs.reset(seed=0)
    for step in range(8):
        state = envs.unwrapped.state
        actions = Fits(instance).act(state)
        assert list(actions) == [Fits(instance).act(state[row]) for row in range(4)]
        envs.step(actions)
        envs.reset(options={"reset_mask": np.arange(4) == min(step, 1)})
    bad = type("Bad", (Fits,), {"accepts": lambda *_: True})
    with pytest.raises(skpgym.InputError, match=r"the result of Bad.accepts has shape \(\)"):
        skpgym.evaluate(instance, [bad(instance)], optimum=False)
