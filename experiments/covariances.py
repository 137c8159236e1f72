"""Synthetic covariances that are not AR(1)."""

import numpy as np

import skpgym


def factor_model(
    instance: skpgym.Instance, rng: np.random.Generator, factors: int = 3, share: float = 0.6
) -> skpgym.Instance:
    """The factors explain this share of each variance. The first loads positively on every item."""
    loadings = rng.normal(size=(instance.n, factors))
    loadings[:, 0] = 1 + np.abs(loadings[:, 0])
    loadings *= np.sqrt(share) / np.linalg.norm(loadings, axis=1, keepdims=True)
    matrix = loadings @ loadings.T + (1 - share) * np.eye(instance.n)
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
