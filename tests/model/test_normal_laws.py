import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from support import NORMAL_KINDS, awkward_instances, normal_law

from skpgym import AR1Normal, InputError, MultivariateNormal
from skpgym.model.streams import episode_keys, normal_scores


@pytest.mark.parametrize("kind", NORMAL_KINDS)
def test_samples_have_the_stated_moments_and_overflow(kind):
    law = normal_law(kind, np.arange(1.0, 6), np.array([1, 0, 2, 0.5, 3]), np.random.default_rng(1))
    draws = law.sample(400_000, seed=0)
    assert draws.mean(axis=0) == pytest.approx(law.mean, abs=0.02)
    assert np.cov(draws.T) == pytest.approx(law.cov, abs=0.08)
    simulated = (draws[:, [0, 2, 4]].sum(axis=1) - 10).clip(0).mean()
    assert law.expected_overflow([1, 0, 1, 0, 1], 10) == pytest.approx(simulated, abs=0.02)
    assert np.array_equal(law.sample(seed=3), law.sample(seed=3))


def test_ar1_covariance_is_the_papers():
    std, lags = np.array([0, 1, 0, 0, 2, 3, 0]), np.abs(np.subtract.outer(range(7), range(7)))
    assert AR1Normal(np.ones(7), std, -0.6).cov == pytest.approx(
        (-0.6) ** lags * np.outer(std, std)
    )


@given(awkward_instances(most_items=7), st.integers(0, 6))
def test_conditioning_matches_the_partitioned_formula(instance, k):
    law, k = instance.weights, min(k, instance.n - 1)
    seen, unit = law.sample(seed=k)[:k], np.where(law.std > 0, law.std, 1)
    matrix = law.cov / np.outer(unit, unit)
    gain = matrix[k:, :k] @ np.linalg.pinv(matrix[:k, :k], rcond=1e-11)
    shift = gain @ ((seen - law.mean[:k]) / unit[:k])
    rest = law.condition(seen)
    assert (rest.mean - law.mean[k:]) / unit[k:] == pytest.approx(shift, abs=1e-6)
    expected = matrix[k:, k:] - gain @ matrix[:k, k:]
    assert rest.cov / np.outer(unit[k:], unit[k:]) == pytest.approx(expected, abs=1e-6)


def test_diagonal_and_markov_matrices_are_recognised():
    chain = AR1Normal(np.ones(6), [1, 2, 0, 3, 1e-6, 1e6], 0.8)
    assert MultivariateNormal(chain.mean, chain.cov).lag_correlations == pytest.approx(
        chain.lag_correlations
    )
    assert MultivariateNormal([1, 2, 3], np.diag([1, 0, 2])).independent
    assert MultivariateNormal([1, 2, 3], 0.5 + np.eye(3)).lag_correlations is None


def test_episode_streams_are_standard_normal_and_unrelated():
    count = 40_000
    numbers, zeros = np.arange(count, dtype=np.uint64), np.zeros(count, np.uint64)
    by_episode = normal_scores(episode_keys(zeros, numbers), 5)
    by_seed = normal_scores(episode_keys(numbers + np.uint64(1), zeros), 5)
    columns = np.hstack([by_episode[1:], by_episode[:-1], by_seed[1:], by_seed[:-1]])
    assert np.corrcoef(columns.T) == pytest.approx(np.eye(20), abs=0.02)
    assert stats.kstest(np.hstack([by_episode, by_seed]).ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize(("ar", "ma"), [([0.7], []), ([], [0.5, -0.3]), ([0.5, -0.4], [0.6])])
def test_arma_weights_have_the_correlation_of_a_simulated_series(ar, ma):
    noise = np.random.default_rng(0).normal(size=400_000)
    series = signal.lfilter([1, *ma], [1, *np.negative(ar)], noise)
    expected = np.corrcoef(series.reshape(-1, 4).T) * np.outer([1, 2, 3, 4], [1, 2, 3, 4])
    law = MultivariateNormal.arma(np.ones(4), [1, 2, 3, 4], ar=ar, ma=ma)
    assert law.cov == pytest.approx(expected, abs=0.1)
    assert (law.lag_correlations is not None) == (not ma)


def test_mmfe_weights_are_the_last_of_the_evolving_forecasts():
    updates, rng = np.array([[4, 1, 0.5], [1, 2, -0.5], [0.5, -0.5, 1]]), np.random.default_rng(0)
    forecasts = np.zeros((200_000, 7))
    for k in range(5):
        forecasts[:, k : k + 3] += rng.multivariate_normal(np.zeros(3), updates, len(forecasts))
    assert MultivariateNormal.mmfe(np.ones(5), updates).cov == pytest.approx(
        np.cov(forecasts[:, :5].T), abs=0.07
    )


def test_an_explosive_series_is_refused():
    with pytest.raises(InputError, match="not stationary"):
        MultivariateNormal.arma([1, 1], [1, 1], ar=[0.6, 0.5])
    with pytest.raises(InputError, match="the number of lags "):
        MultivariateNormal.arma([1, 1], [1, 1], ma=np.zeros(101))
