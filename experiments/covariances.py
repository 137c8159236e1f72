"""Synthetic covariances for which no exact dynamic programme is known."""

import numpy as np

import skpgym


def factor_model(instance: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    """Three factors explain 60% of each variance. The first loads positively on every item."""
    loadings = rng.normal(size=(instance.n, 3))
    loadings[:, 0] = 1 + np.abs(loadings[:, 0])
    loadings *= np.sqrt(0.6) / np.linalg.norm(loadings, axis=1, keepdims=True)
    return _with_correlation(instance, loadings @ loadings.T + 0.4 * np.eye(instance.n))


def _with_correlation(instance: skpgym.Instance, matrix: np.ndarray) -> skpgym.Instance:
    law = instance.weights
    cov = matrix * np.outer(law.std, law.std)
    return instance.replace(weights=skpgym.MultivariateNormal(law.mean, cov))
