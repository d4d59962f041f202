"""A first draw of the gaps, from a few factors whose loadings borrow from the other columns'."""

import numpy as np

from ..._base.aliases import Array
from ..._linalg.spectrum import count_factors

_STEPS = 10
_MOST_FACTORS = 8
_PRIOR_ROWS = 10.0  # the weight of the usual residual variance, against a column's own


def drawn_from_factors(values: Array, seen: Array, u: Array, rng: np.random.Generator) -> Array:
    """A whole table like ``values``, which has a standardised variable in each row, and 0 in gaps.

    The model is x = a + ℓᵀf + noise. EM alternates the posteriors of each sample's f and of each
    variable's (a, ℓ), so a short history gets nearly the usual loadings.
    """
    p, n = values.shape
    weights = seen * u
    counts = weights.sum(axis=1)
    left, sizes, _ = np.linalg.svd(values * np.sqrt(u / u.sum()), full_matrices=False)
    k = min(count_factors(sizes[: n - 1] ** 2, min(n, p)), _MOST_FACTORS)
    if not k:
        return rng.standard_normal(values.shape)
    offsets = np.zeros(p)
    loadings = left[:, :k] * sizes[:k]
    noise = np.full(p, 0.5)
    for _ in range(_STEPS):
        scaled = loadings / noise[:, None]
        factor_covariance = np.linalg.inv(np.eye(k) + _sums(seen.T, _outer(scaled, loadings)))
        factors = np.vecdot(
            factor_covariance, ((values - offsets[:, None] * seen).T @ scaled)[:, None]
        )
        design = np.c_[np.ones(n), factors]
        squares = _outer(design, design)
        squares[:, 1:, 1:] += factor_covariance
        gram = _sums(weights, squares)
        cross = (values * u) @ design
        centre = np.append(0, np.average(loadings, 0, counts))
        precision = 1 / np.append(1, np.average((loadings - centre[1:]) ** 2, 0, counts) + 1e-3)
        loading_covariance = np.linalg.inv(gram / noise[:, None, None] + np.diag(precision))
        fitted = np.vecdot(
            loading_covariance, (cross / noise[:, None] + precision * centre)[:, None]
        )
        errors = values**2 @ u - 2 * np.vecdot(fitted, cross)
        errors += np.sum(gram * (_outer(fitted, fitted) + loading_covariance), axis=(1, 2))
        noise = (errors + _PRIOR_ROWS * errors.sum() / counts.sum()) / (counts + _PRIOR_ROWS)
        offsets = fitted[:, 0]
        loadings = fitted[:, 1:]
    factors += np.vecdot(np.linalg.cholesky(factor_covariance), rng.standard_normal((n, 1, k)))
    draws = rng.standard_normal(values.shape) * np.sqrt(noise)[:, None]
    return draws + offsets[:, None] + loadings @ factors.T


def _outer(left: Array, right: Array) -> Array:
    return left[:, :, None] * right[:, None, :]


def _sums(weights: Array, matrices: Array) -> Array:
    return np.tensordot(weights, matrices, 1)
