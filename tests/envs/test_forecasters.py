"""The compiled forecasts and draws, against the laws' own methods."""

import gymnasium
import numpy as np
import pytest
from scipy import stats
from support import no_shows, normal_law

import skpgym
from skpgym.envs.observations import Describer

RNG = np.random.default_rng(0)
MEAN = RNG.uniform(10, 60, 7)
STD = 0.4 * MEAN * [1, 1, 0, 1, 1.5, 1, 1]
MIXED = [stats.weibull_min(3, scale=50), stats.triang(0.3, 10, 80), stats.binom(60, 0.8), 7.5]
LAWS = {
    "gamma": skpgym.Gamma(MEAN, STD),
    "chain": normal_law("chain", MEAN, STD, RNG),
    "dense": normal_law("factor", MEAN, STD, RNG),
    "singular": normal_law("singular", MEAN, STD, RNG),
    "ARMA": skpgym.MultivariateNormal.arma(MEAN, STD + 1, ar=[0.8], ma=[-0.3]),
    "normal factor": skpgym.HiddenFactor(skpgym.Normal(MEAN, STD), 0.6, -0.7),
    "normal factor without noise": skpgym.HiddenFactor(skpgym.Normal(MEAN, STD), 1, 0.7),
    "lognormal factor": skpgym.HiddenFactor(skpgym.LogNormal(MEAN, STD), 0.8),
    "gamma factor": skpgym.HiddenFactor(skpgym.Gamma(MEAN, STD), 0.6, 0.8),
    "too skewed for a series": skpgym.HiddenFactor(skpgym.Gamma(MEAN, 6 * STD), 0.97),
    "scenarios": skpgym.Empirical(RNG.normal(MEAN, STD, (40, 7))),
    "no-show scenarios": skpgym.Empirical(MEAN * (RNG.random((40, 7)) < 0.7)),
}


def assert_described(envs, observations):
    for row, state in enumerate(envs.unwrapped.states):
        describer = Describer(state.instance, envs.single_observation_space)
        expected = describer.observations(skpgym.envs.state.as_batch(state))
        for key in expected if isinstance(expected, dict) else [...]:
            assert observations[key][row] == pytest.approx(expected[key][0], abs=3e-4), key


def play_and_compare(envs, steps):
    observations, _ = envs.reset(seed=0)
    for step, actions in enumerate(np.random.default_rng(1).integers(2, size=(steps, 3))):
        assert_described(envs, observations)
        observations, *_ = envs.step(actions)
        if step == 2:
            observations, _ = envs.reset(options={"reset_mask": np.array([False, True, False])})


@pytest.mark.parametrize("observation", ["features", "items"])
@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_observations_hold_what_the_law_itself_forecasts(law, reveal, observation):
    instance = skpgym.Instance(MEAN + 5, law, 120, 10)
    options = {"reveal": reveal, "observation": observation}
    envs = gymnasium.make_vec("skpgym/DSKP-v0", 3, instance=instance, **options)
    play_and_compare(envs, 11)
    state = envs.unwrapped.states[0]
    assert 0 < state.item < instance.n
    assert_described(envs, envs.reset(options={"state": state})[0])
    envs.unwrapped.np_random = np.random.default_rng(5)
    for _ in range(2):
        assert_described(envs, envs.step([1, 0, 1])[0])


@pytest.mark.parametrize("observation", ["features", "items", "raw"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Explore", {}),
        ("Generalise", {}),
        ("DSKP", {"instance": {"random": {"distribution": ["gamma", "poisson"], "n": [3, 5]}}}),
        ("DSKP", {"instance": {"random": {"n": 70, "rho": 0.5}}, "reveal": "before"}),
        ("DSKP", {"instance": lambda _: skpgym.Instance(MEAN, LAWS["gamma factor"], 99, 5)}),
    ],
)
def test_new_instances_are_observed_as_fixed_ones_are(name, options, observation):
    envs = gymnasium.make_vec(f"skpgym/{name}-v0", 3, observation=observation, **options)
    play_and_compare(envs, 13)


def test_a_weight_that_no_scenario_has_rules_out_nothing():
    law = skpgym.Empirical([[1, 1, 2], [1, 2, 4], [2, 1, 30], [2, 2, 40]])
    instance = skpgym.Instance([1, 1, 1], law, 9, 2)
    envs = gymnasium.make_vec("skpgym/DSKP-v0", 3, instance=instance)
    for past in ([1.5, 2], [1, 7], [0, 9]):
        state = skpgym.State.after(instance, [1, 1], past)
        assert_described(envs, envs.reset(seed=0, options={"state": state})[0])


def test_the_share_of_better_items_is_the_same_on_a_long_list():
    for n in (64, 65):
        instance = skpgym.generate("PC", n, seed=0)
        observation, _ = gymnasium.make("skpgym/DSKP-v0", instance=instance).reset(seed=0)
        mean = instance.weights.mean
        better = mean[instance.values / mean > instance.values[0] / mean[0]].sum()
        spare = (instance.capacity - mean[0] - better) / mean.mean() / 2
        assert observation[12] == pytest.approx(spare / (1 + abs(spare)), abs=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        skpgym.Gamma([1e-6, 5, 5, 5, 5, 1e9], [2e-7, 1e-5, 0, 10, 150, 3e8]),
        skpgym.LogNormal([5, 5], [1, 150]),
        skpgym.Poisson([0, 0.01, 3, 50, 1e6]),
        skpgym.Independent(MIXED),
        skpgym.Independent(
            [stats.t(3), stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=6)])]
        ),
        no_shows([3.3, 4.1], [0.9, 1e-3]),
        skpgym.Empirical(RNG.normal(size=(9, 3)).round(1)).without_correlation(),
        LAWS["gamma factor"],
    ],
)
def test_the_simulators_weights_are_the_laws_own_quantiles(law):
    scores = np.random.default_rng(2).normal(size=(1500, law.n))
    scores[:12] = np.linspace(-7, 7, 12)[:, None]
    exact = law.from_scores(scores)
    assert (np.abs(law.draw(scores) - exact) <= 1e-10 * (law.std + np.abs(exact))).all()
    assert np.array_equal(law.draw(scores[40:41]), law.draw(scores)[40:41])
