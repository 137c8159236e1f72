"""`HiddenFactor`, from its samples to files, environments, plans and advice."""

import pickle

import gymnasium
import numpy as np
import pytest
from scipy import integrate, stats
from support import all_selections, scipy_marginals, score_correlations

import skpgym

MEAN, STD = np.array([20.0, 35, 28, 40, 15]), np.array([9.0, 12, 14, 30, 3])
VALUES = [24, 47, 33, 45, 21]
KINDS = {"normal": skpgym.Normal, "lognormal": skpgym.LogNormal, "gamma": skpgym.Gamma}
LAWS = [("lognormal", 0.6, 1), ("gamma", 0.8, 0.7), ("normal", 0.5, -0.8), ("gamma", 1, 0.6)]


def law_of(kind="lognormal", share=0.6, persistence=0.8):
    return skpgym.HiddenFactor(KINDS[kind](MEAN, STD), share, persistence)


def weights_at(kind, scores, first=0):
    marginals = scipy_marginals(kind, MEAN, STD)[first:]
    chances = stats.norm.sf(scores).T
    return np.column_stack([one.isf(own) for one, own in zip(marginals, chances, strict=True)])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "share", "persistence"), LAWS)
def test_samples_have_the_marginals_and_the_scores_correlations(kind, share, persistence):
    law = law_of(kind, share, persistence)
    pairs = zip(scipy_marginals(kind, MEAN, STD), law.sample(20_000, 0).T, strict=True)
    scores = stats.norm.ppf([marginal.cdf(column) for marginal, column in pairs])
    assert scores.mean(axis=1) == pytest.approx(0, abs=0.03)
    assert np.cov(scores) == pytest.approx(score_correlations(law), abs=0.04)
    skpgym.check_law(law)


@pytest.mark.parametrize(("kind", "share", "persistence"), LAWS)
@pytest.mark.parametrize("shown", [[0, 1, 2], [1], [0], []])
def test_conditioning_is_that_of_the_normal_scores(kind, share, persistence, shown):
    law = law_of(kind, share, persistence)
    scores = np.array([1.7, -0.4, 0.9, 0, 0])
    seen = np.where(np.isin(range(5), shown), weights_at(kind, scores[None])[0], np.nan)[:3]
    matrix = score_correlations(law)
    slopes = np.linalg.solve(matrix[np.ix_(shown, shown)], matrix[shown, 3:])
    centres = scores[shown] @ slopes
    spreads = np.sqrt(1 - (slopes * matrix[shown, 3:]).sum(axis=0))
    nodes, chances = np.polynomial.hermite_e.hermegauss(16)
    weights = weights_at(kind, centres + np.outer(nodes, spreads), first=3)
    mean = chances @ weights / chances.sum()
    std = np.sqrt(chances @ (weights - mean) ** 2 / chances.sum())
    rest = law.condition(seen)
    for found in ((rest.mean, rest.std), np.array(law.forecast(seen[None]))[:, 0]):
        assert found[0] == pytest.approx(mean, rel=1e-4)
        assert found[1] == pytest.approx(std, rel=1e-3)


@pytest.mark.parametrize("capacity", [10, 60, 200])
@pytest.mark.parametrize("share", [0.3, 0.95])
def test_overflow_of_two_lognormal_weights_by_quadrature(share, capacity):
    law = law_of("lognormal", share, 0.9)
    rho = score_correlations(law)[1, 3]
    sigma = np.sqrt(np.log1p((STD / MEAN) ** 2))
    mu = np.log(MEAN) - sigma**2 / 2

    def given_first(score):
        room = capacity - np.exp(mu[1] + sigma[1] * score)
        centre, spread = mu[3] + sigma[3] * rho * score, sigma[3] * np.sqrt(1 - rho**2)
        d = (centre - np.log(room)) / spread if room > 0 else np.inf
        loss = np.exp(centre + spread**2 / 2) * stats.norm.cdf(d + spread) - room * stats.norm.cdf(
            d
        )
        return stats.norm.pdf(score) * np.array([loss, stats.norm.cdf(d)])

    overflow, chance = integrate.quad_vec(given_first, -9, 9, epsabs=1e-9)[0]
    selection = [0, 1, 0, 1, 0]
    assert law.expected_overflow(selection, capacity) == pytest.approx(overflow, abs=5e-4)
    assert law.overflow_probability(selection, capacity) == pytest.approx(chance, abs=1e-4)


@pytest.mark.parametrize(("kind", "share", "persistence"), [*LAWS, ("lognormal", 1, 1)])
def test_overflow_of_a_whole_list_by_simulation(kind, share, persistence):
    law = law_of(kind, share, persistence)
    excess = (law.sample(200_000, 1).sum(axis=1) - 160).clip(0)
    margin = 4 * excess.std() / np.sqrt(len(excess))
    assert law.expected_overflow(np.ones(5), 160) == pytest.approx(excess.mean(), abs=margin)
    assert law.overflow_probability(np.ones(5), 160) == pytest.approx((excess > 0).mean(), abs=4e-3)


@pytest.mark.parametrize("changes", [{}, {"capacity_std": 15}, {"capacity_price": 1.1}])
def test_the_static_solve_finds_the_best_selection(changes):
    instance = skpgym.Instance(VALUES, law_of(), 90, 4, **changes)
    best = max(map(instance.expected_profit, all_selections(5)))
    solution = skpgym.solve(instance)
    assert solution.value == pytest.approx(best, rel=1e-5)
    assert solution.upper_bound >= best - 1e-6


def test_a_long_list_is_proved_and_beats_the_normal_fit():
    base = skpgym.generate("SC", 12, seed=1)
    marginals = skpgym.LogNormal(base.weights.mean, base.weights.mean)
    instance = base.replace(weights=skpgym.HiddenFactor(marginals, 0.5))
    solution = skpgym.solve(instance)
    fitted = skpgym.solve(instance.replace(weights=instance.weights.normal_approximation()))
    assert solution.status == "optimal"
    assert solution.value >= instance.expected_profit(fitted.selection)


def test_files_pickles_and_the_command_line(run, tmp_path):
    mixed = skpgym.Independent([stats.weibull_min(2, scale=30), 12.0, stats.uniform(5, 40)])
    instance = skpgym.Instance([30, 14, 31], skpgym.HiddenFactor(mixed, 0.7, 0.9), 60, 5)
    instance.save(tmp_path / "day.json")
    for copy in (skpgym.load(tmp_path / "day.json"), pickle.loads(pickle.dumps(instance))):
        assert copy == instance
        assert np.array_equal(copy.weights.sample(3, 0), instance.weights.sample(3, 0))
    for line in ("solve day.json", "decide day.json --reveal accepted"):
        status, output, _ = run(line)
        assert (status, "item 3" in output) == (0, True)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
def test_a_future_drawn_from_a_state_follows_its_history(reveal):
    instance = skpgym.Instance(VALUES, law_of(), 90, 4)
    past = [45, None if reveal == "accepted" else 60, 50][: 2 + (reveal == "before")]
    state = skpgym.State.after(instance, [1, 0], past)
    envs = gymnasium.make_vec("skpgym/DSKP-v0", 4000, instance=instance, reveal=reveal)
    envs.reset(seed=0, options={"state": state})
    weights = [envs.step(np.ones(4000, int))[-1]["weight"] for _ in range(2)][-1]
    assert state.forecast[3] > 1.2 * MEAN[3]
    assert weights.mean() == pytest.approx(state.forecast[3], abs=4 * weights.std() / 63)


def test_plans_and_advice():
    instance = skpgym.Instance(VALUES, law_of(), 90, 4)
    plan = skpgym.plan(instance, max_overflow_probability=0.05)
    loads = instance.weights.sample(100_000, 0) @ plan.solution.selection
    assert plan.overflow_probability.mean == pytest.approx((loads > 90).mean(), abs=3e-3)
    assert 0 < plan.overflow_probability.mean <= 0.05
    for reveal, past in (("all", [12, 20]), ("accepted", [12, None]), ("before", [12, 20, 50])):
        advice = skpgym.decide(instance, [1, 0], past, reveal=reveal)
        optimal = skpgym.policies.OptimalPolicy(instance, reveal=reveal)
        advantage = optimal.advantage(skpgym.State.after(instance, [1, 0], past))
        assert (advice.policy, advice.accept) == ("optimal", advantage > 0)
        assert advice.margin == pytest.approx(abs(advantage), abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((skpgym.AR1Normal(MEAN, STD, 0.5), 0.5), "law of independent weights"),
        ((skpgym.Poisson(MEAN), 0.5), "must be continuous"),
        ((skpgym.Gamma(MEAN, STD), 1.5), "share"),
        ((skpgym.Gamma(MEAN, STD), 0.5, -2), "persistence"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.HiddenFactor(*arguments)
