import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from support import OTHER_KINDS, other_instance

import skpgym
from skpgym import Empirical, Gamma, Independent, InputError, LogNormal, Poisson


def gamma_loss(shape, scale, level):
    above = stats.gamma.sf(level, [shape + 1, shape], scale=scale)
    return shape * scale * above[0] - level * above[1]


@pytest.mark.parametrize("shapes", [[25, 100, 7], [0.2, 0.5, 1], [1e4, 0.3], [4] * 300])
@pytest.mark.parametrize("ratio", [0.3, 0.99, 1.1, 3])
def test_gammas_of_one_scale_add_up_to_a_gamma(shapes, ratio):
    shapes = np.array(shapes)
    law, capacity = Gamma(2 * shapes, 2 * np.sqrt(shapes)), 2 * ratio * shapes.sum()
    overflow = law.expected_overflow(np.ones(law.n), capacity)
    tolerance = 1e-7 * np.linalg.norm(law.std)
    assert overflow == pytest.approx(gamma_loss(shapes.sum(), 2, capacity), abs=tolerance)


@pytest.mark.parametrize("cv", [0.1, 1, 5])
@pytest.mark.parametrize("capacity", [5, 30, 2000])
def test_two_lognormals_against_quadrature(cv, capacity):
    sigma = np.sqrt(np.log1p(cv**2))

    def given_first(z):
        room = capacity - 10 * np.exp(sigma * z - sigma**2 / 2)
        if room <= 0:
            return (15 - room) * stats.norm.pdf(z)
        d = np.log(15 / room) / sigma + sigma / 2
        return (15 * stats.norm.cdf(d) - room * stats.norm.cdf(d - sigma)) * stats.norm.pdf(z)

    kink = min(np.log(capacity / 10) / sigma + sigma / 2, 11)
    expected, _ = integrate.quad(given_first, -10, 12, points=[kink], limit=200)
    overflow = LogNormal([10, 15], [10 * cv, 15 * cv]).expected_overflow([1, 1], capacity)
    assert overflow == pytest.approx(expected, abs=1e-6 * cv * 18)


@pytest.mark.parametrize("capacity", [-2, 0, 0.5, 11, 14.3, 60])
def test_poisson_in_closed_form_and_by_convolution(capacity):
    counts, means = np.arange(200), [0.4, 3, 9.5, 0]
    expected = stats.poisson.pmf(counts, sum(means)) @ (counts - capacity).clip(0)
    for law in (Poisson(means), Independent([stats.poisson(mean) for mean in means])):
        assert law.expected_overflow([1, 1, 1, 1], capacity) == pytest.approx(expected, abs=1e-9)


def test_scipy_normals_and_uniforms_have_their_closed_forms():
    law = Independent([stats.norm(5, 4), stats.norm(-2, 1), 3, stats.norm(9, 0.01)])
    expected = skpgym.Normal(law.mean, law.std).expected_overflow([1, 1, 1, 1], 17)
    assert law.expected_overflow([1, 1, 1, 1], 17) == pytest.approx(expected, abs=1e-7)
    uniforms = Independent([stats.uniform()] * 3)
    assert uniforms.expected_overflow([1, 1, 1], 2.2) == pytest.approx(0.8**4 / 24, abs=1e-8)


def test_independent_columns_against_all_combinations():
    table = np.random.default_rng(0).uniform(0, 10, (6, 4))
    loads = np.array([sum(outcome) for outcome in itertools.product(*table.T)])
    overflow = Empirical(table).without_correlation().expected_overflow([1, 1, 1, 1], 21)
    assert overflow == pytest.approx((loads - 21).clip(0).mean(), abs=1e-6)


HEAVY = Independent(
    [stats.pareto(2.5, scale=5), stats.t(3, 10, 2), stats.lognorm(1.5), stats.geom(0.1)]
)


@pytest.mark.parametrize(
    "instance",
    [
        *(other_instance(3, 5, kind) for kind in OTHER_KINDS),
        skpgym.Instance([9] * 4, HEAVY, 40, 10),
    ],
    ids=[*OTHER_KINDS, "heavy tails"],
)
def test_exact_profit_agrees_with_a_large_simulation(instance):
    selection = np.ones(instance.n)
    instance = instance.replace(capacity=1.1 * instance.weights.mean.sum())
    low, high = skpgym.simulate(instance, selection, samples=300_000, confidence=0.999).ci
    assert low <= instance.expected_profit(selection) <= high
    assert high - low < 0.05 * abs(high) + 1
    draws = instance.weights.sample(100_000, seed=0)
    assert (
        np.abs(draws.mean(axis=0) - instance.weights.mean) <= instance.weights.std / 60 + 1e-9
    ).all()
    assert pickle.loads(pickle.dumps(instance)) == instance


def test_heavy_tails_on_both_sides_against_quadrature():
    first, second = stats.t(3, 10, 2), stats.pareto(2.5, scale=5)

    def given_first(weight):
        room = 25 - weight
        return (second.mean() - room if room < 5 else room * second.sf(room) / 1.5) * first.pdf(
            weight
        )

    pieces = itertools.pairwise([-np.inf, -100, 0, 20, 100, np.inf])
    expected = sum(integrate.quad(given_first, *piece)[0] for piece in pieces)
    assert Independent([first, second]).expected_overflow([1, 1], 25) == pytest.approx(
        expected, abs=1e-6
    )


def test_poisson_draws_are_its_quantiles():
    law, scores = Poisson([0, 0.01, 2, 1e6]), np.linspace(-6, 6, 301)[:, None].repeat(4, axis=1)
    expected = stats.poisson.ppf(stats.norm.cdf(scores), law.mean)
    assert np.array_equal(law.from_scores(scores), expected)


def test_the_latin_hypercube_interval_covers_at_its_rate_and_is_sharper():
    instance = skpgym.generate("SS", 6, rho=0.5, seed=0)
    selection, other = [1, 1, 1, 1, 0, 1], [1, 1, 1, 1, 1, 0]
    truth = instance.expected_profit(selection)
    estimates = [
        skpgym.simulate(instance, selection, samples=1000, seed=s, confidence=0.9)
        for s in range(400)
    ]
    assert np.mean([e.ci.low <= truth <= e.ci.high for e in estimates]) == pytest.approx(
        0.9, abs=0.045
    )
    loads = instance.weights.sample(100_000, seed=0) @ selection
    plain_error = 10 * (loads - instance.capacity).clip(0).std() / np.sqrt(1000)
    assert np.std([e.mean for e in estimates]) < 0.8 * plain_error
    gain = skpgym.simulate(instance, selection, baseline=other).mean
    apart = skpgym.simulate(instance, selection).mean - skpgym.simulate(instance, other).mean
    assert gain == pytest.approx(apart)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gamma([1, -1], [1, 1]), r"mean\[1\] is -1.0, but must be positive"),
        (lambda: LogNormal([1], [100]), r"std\[0\] is 100"),
        (lambda: Poisson([-1]), r"mean\[0\] is -1"),
        (lambda: Independent([stats.cauchy()]), r"mean of laws\[0\] is nan"),
        (lambda: Independent([1, stats.t(2)]), r"std of laws\[1\] is inf"),
        (lambda: Independent([stats.gamma]), r"laws\[0\] is not a complete scipy law"),
        (lambda: Independent(["gamma"]), "must be a frozen scipy law"),
        (lambda: Independent([stats.norm([1, 2])]), "must be a number"),
        (lambda: Empirical([1, 2]), "scenarios must be a table"),
        (lambda: Empirical([[1, np.nan]]), r"scenarios\[0, 1\] is nan"),
        (lambda: skpgym.generate(distribution="gamma", rho=0.5), "gamma weights are independent"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_custom_scipy_law_works_but_is_not_saved(tmp_path):
    law = Independent([stats.rv_discrete(values=([1, 2.5], [0.5, 0.5]))(loc=1), 1])
    assert law.expected_overflow([1, 1], 4) == pytest.approx(0.25)
    with pytest.raises(InputError, match=r"laws\[0\] cannot be saved"):
        skpgym.Instance([1, 1], law, 1, 1).save(tmp_path / "a.json")
