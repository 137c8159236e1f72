"""Synthetic covariances for which no exact dynamic programme is known."""

import numpy as np

import skpgym


def factor_model(instance: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    """Three factors explain 60% of each variance. The first loads positively on every item."""
    loadings = rng.normal(size=(instance.n, 3))
    loadings[:, 0] = 1 + np.abs(loadings[:, 0])
    loadings *= np.sqrt(0.6) / np.linalg.norm(loadings, axis=1, keepdims=True)
    matrix = loadings @ loadings.T + 0.4 * np.eye(instance.n)
    law = instance.weights
    cov = matrix * np.outer(law.std, law.std)
    return instance.replace(weights=skpgym.MultivariateNormal(law.mean, cov))


def arma(instance: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    """Standard scores from a stationary ARMA(1, 1) process with random coefficients."""
    ar = rng.uniform(0.5, 0.95)
    ma = rng.choice([-0.4, 0.6])
    law = instance.weights
    return instance.replace(
        weights=skpgym.MultivariateNormal.arma(law.mean, law.std, ar=[ar], ma=[ma])
    )
