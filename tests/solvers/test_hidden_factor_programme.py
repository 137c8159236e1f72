"""The programme over beliefs, against known optima, nested quadrature and simulation."""

import json
import warnings

import numpy as np
import pytest
from scipy import stats
from support import ROOT, SHARED, scipy_marginals, score_correlations

import skpgym
from skpgym.policies import OptimalPolicy

KINDS = {"normal": skpgym.Normal, "lognormal": skpgym.LogNormal, "gamma": skpgym.Gamma}


def known_rows():
    path = SHARED / "reference" / "hidden_factor.json"
    path = path if path.exists() else ROOT / "tests" / "known_factor_optima.json"
    return json.loads(path.read_text())


def instance_of(row):
    marginals = KINDS[row["marginals"]](row["mean"], row["std"])
    law = skpgym.HiddenFactor(marginals, row["share"], row["persistence"])
    return skpgym.Instance(row["values"], law, row["capacity"], row["shortage_cost"])


@pytest.mark.parametrize("row", known_rows(), ids=lambda row: str(row["optimum"]))
def test_known_optima(row):
    instance = instance_of(row)
    policy = OptimalPolicy(instance, reveal=row["reveal"])
    assert policy.converged
    assert policy.value == pytest.approx(row["optimum"], rel=1.5e-4)
    if row["marginals"] == "normal":
        cov = score_correlations(instance.weights) * np.outer(row["std"], row["std"])
        as_matrix = instance.replace(weights=skpgym.MultivariateNormal(row["mean"], cov))
        value = OptimalPolicy(as_matrix, reveal=row["reveal"]).value
        assert value == pytest.approx(row["optimum"], rel=1.5e-4)


def by_quadrature(instance, marginals, correlations, reveal, purchase=0.0):
    """Backward induction over whole histories of scores, with no belief and no grid of rooms."""
    scores = np.linspace(-9, 9, 36_001)
    below, above = stats.norm.cdf(scores[:18_000]), stats.norm.sf(scores[18_000:])
    curves = [np.append(one.ppf(below), one.isf(above)) for one in marginals]

    def closing(room):
        std = instance.capacity_std or 1e-12
        over = std * stats.norm.pdf(room / std) - room * stats.norm.sf(room / std)
        return instance.salvage_value * (room + over) - instance.shortage_cost * over

    ends = np.append(-1e9, np.linspace(-600, 600, 48_001))  # It is linear out there.
    closings = closing(ends)

    def value(k, items, seen, rooms):
        """A row of `seen` for each history, and one of `rooms` for each set of decisions."""
        slopes = np.linalg.solve(correlations[np.ix_(items, items)], correlations[items, k])
        spread = np.sqrt(1 - slopes @ correlations[items, k])
        nodes = np.linspace(-5.5, 5.5, [181, 141, 121][k])
        chances = stats.norm.pdf(nodes) / stats.norm.pdf(nodes).sum()
        score = (seen @ slopes)[:, None] + spread * nodes
        weight = np.interp(score, scores, curves[k])
        left, kept = rooms[..., None] - weight, rooms[..., None]
        if k == instance.n - 1:
            accepted, rejected = (np.interp(one, ends, closings) for one in (left, kept))
            rejected = np.broadcast_to(rejected, left.shape)
        else:
            longer = np.column_stack([np.repeat(seen, len(nodes), axis=0), score.ravel()])
            both = [left] if reveal == "accepted" else np.broadcast_arrays(left, kept)
            ahead = value(k + 1, [*items, k], longer, np.reshape(both, (-1, len(longer))))
            ahead = ahead.reshape(-1, *left.shape)
            accepted, rejected = ahead[0], ahead[-1]
        rates = instance.unit_values
        accepted += instance.values[k] if rates is None else rates[k] * weight
        if reveal == "before":
            return np.maximum(accepted, rejected) @ chances
        if reveal == "accepted" and k < instance.n - 1:
            return np.maximum(accepted @ chances, value(k + 1, items, seen, rooms))
        return np.maximum(accepted @ chances, rejected @ chances)

    spent = purchase * (instance.capacity_price or 0)
    return value(0, [], np.empty((1, 0)), np.array([[instance.capacity + purchase]])).item() - spent


VARIANTS = [
    {},
    {"capacity_std": 9.0},
    {"capacity_std": 0.5, "salvage_value": 0.4},
    {"capacity": 30.0, "capacity_price": 0.9},
    {"unit_values": [1.4, 0.9, 1.2]},
]


@pytest.mark.slow
@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize(("number", "changes"), list(enumerate(VARIANTS)))
def test_three_items_against_quadrature(number, changes, reveal):
    kind = ["lognormal", "gamma", "normal", "lognormal", "gamma"][number]
    share, persistence = [(0.6, 1), (0.8, 0.7), (0.5, -0.8), (0.9, 1), (0.7, 0.5)][number]
    mean, std = np.array([20.0, 35, 28]), np.array([9.0, 12, 14])
    law = skpgym.HiddenFactor(KINDS[kind](mean, std), share, persistence)
    instance = skpgym.Instance([24, 47, 33], law, 66, 4).replace(**changes)
    policy = OptimalPolicy(instance, reveal=reveal)

    def truth(purchase):
        marginals = scipy_marginals(kind, mean, std)
        return by_quadrature(instance, marginals, score_correlations(law), reveal, purchase)

    assert policy.converged
    assert policy.value == pytest.approx(truth(policy.purchase), rel=2e-4)
    if instance.capacity_price:
        assert max(truth(policy.purchase - 4), truth(policy.purchase + 4)) < policy.value


@pytest.mark.slow
@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize(("ar", "ma"), [([], [0.7]), ([0.8], [-0.4]), ([0.8], [])])
def test_time_series_with_one_state_are_recognised(ar, ma, reveal):
    mean, std = np.array([20.0, 35, 28]), np.array([5.0, 9, 8])
    law = skpgym.MultivariateNormal.arma(mean, std, ar=ar, ma=ma)
    instance = skpgym.Instance([24, 47, 33], law, 66, 4)
    marginals = scipy_marginals("normal", mean, std)
    truth = by_quadrature(instance, marginals, law.cov / np.outer(std, std), reveal)
    assert OptimalPolicy(instance, reveal=reveal).value == pytest.approx(truth, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "persistence"), [("lognormal", 1), ("gamma", 0.7)])
def test_knowing_more_is_worth_more_and_each_policy_earns_its_value(kind, persistence):
    base = skpgym.generate("SC", 8, seed=3)
    marginals = KINDS[kind](base.weights.mean, 0.5 * base.weights.mean)
    instance = base.replace(weights=skpgym.HiddenFactor(marginals, 0.7, persistence))
    values = [skpgym.solve(instance).value]
    for reveal in ("accepted", "all", "before"):
        report = skpgym.evaluate(
            instance, "optimal", episodes=20_000, reveal=reveal, penalty=False, confidence=0.999
        )
        assert report["optimal"].ci.low < report.optimum < report["optimal"].ci.high
        values.append(report.optimum)
    values.append(report.perfect_information.ci.low)
    assert (np.diff(values) > 0).all()


def test_it_accepts_a_worthless_item_for_what_it_reveals():
    marginals = skpgym.LogNormal([0.1, 50], [0.06, 30])
    instance = skpgym.Instance([-0.5, 60], skpgym.HiddenFactor(marginals, 0.9), 55, 6)
    start = skpgym.State.after(instance)
    assert OptimalPolicy(instance, reveal="accepted").act(start) == 1
    assert OptimalPolicy(instance, reveal="all").act(start) == 0


@pytest.mark.parametrize("rho", [1, -1])
def test_perfect_correlation_when_only_accepted_weights_are_seen(rho):
    mean, std = np.array([20.0, 35, 28]), np.array([5.0, 9, 8])
    instance = skpgym.Instance([3, 47, 33], skpgym.AR1Normal(mean, std, rho), 66, 4)
    scores = np.linspace(-7, 7, 20_001)
    chances = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    weights = mean + std * np.outer(scores, [1, rho, 1])

    def taking_first(k):
        later = np.ndindex(*[2] * (2 - k))
        selections = np.array([[0] * k + [1, *rest] for rest in later])
        profits = selections @ instance.values - 4 * (weights @ selections.T - 66).clip(0)
        return chances @ profits.max(axis=1)

    best = max(map(taking_first, range(3)))
    assert OptimalPolicy(instance, reveal="accepted").value == pytest.approx(best, rel=1e-4)


def test_past_its_limit_it_refuses():
    base = skpgym.generate("U", 1500, seed=0)
    law = skpgym.HiddenFactor(skpgym.LogNormal(base.weights.mean, base.weights.std), 0.5, 0.8)
    with pytest.raises(skpgym.NotApplicableError, match=r"1,500 items would need more.*lookahead"):
        OptimalPolicy(base.replace(weights=law), reveal="accepted")


def test_certain_weights_that_fill_the_capacity_get_an_error_that_holds():
    marginals = skpgym.LogNormal([10.1, 20.2, 30.3, 40, 40], [0, 0, 0, 20, 20])
    law = skpgym.HiddenFactor(marginals, 0.5)
    instance = skpgym.Instance([10.1, 20.2, 30.3, 1, 1], law, 60.6, 1000)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the dynamic programme reached")
        policy = OptimalPolicy(instance)
    assert policy.value == pytest.approx(60.6, abs=policy.error + 1e-9)
