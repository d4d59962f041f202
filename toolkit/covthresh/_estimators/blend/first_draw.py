"""A first draw of the gaps, from a few factors whose loadings borrow from the other columns'.

The model is xᵢ = aᵢ + ℓᵢᵀf + noise, for variable i and a sample's k factors f ~ N(0, I). EM
alternates the posteriors of each sample's f and of each variable's (a, ℓ). The prior of ℓ is
centred on the usual loadings, so a variable with a short history gets nearly those.
"""

from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._linalg.spectrum import count_factors

_STEPS = 10
_MOST_FACTORS = 8
_PRIOR_ROWS = 10.0  # the weight of the usual residual variance, against a column's own
_LEAST_PRIOR_VARIANCE = 1e-3  # of a loading


class _Variables(NamedTuple):
    offsets: Array  # (p,), a
    loadings: Array  # (p, k), ℓ
    noise: Array  # (p,), the variances that the factors leave


class _Factors(NamedTuple):
    """The normal posterior of each sample's f."""

    means: Array  # (n, k)
    covariances: Array  # (n, k, k)


def drawn_from_factors(values: Array, seen: Array, u: Array, rng: np.random.Generator) -> Array:
    """A whole table like ``values``, which has a standardised variable in each row, and 0 in gaps.

    ``seen`` marks the observed values, and ``u`` weighs the samples.
    """
    p, n = values.shape
    directions, sizes, _ = np.linalg.svd(values * np.sqrt(u / u.sum()), full_matrices=False)
    k = min(count_factors(sizes[: n - 1] ** 2, min(n, p)), _MOST_FACTORS)
    if not k:
        return rng.standard_normal(values.shape)

    variables = _Variables(np.zeros(p), directions[:, :k] * sizes[:k], np.full(p, 0.5))
    for _ in range(_STEPS):
        factors = _factors_given(variables, values, seen)
        variables = _variables_given(factors, variables, values, seen, u)

    roots = np.linalg.cholesky(factors.covariances)
    drawn_factors = factors.means + _each_times(roots, rng.standard_normal((n, k)))
    drawn_noise = rng.standard_normal(values.shape) * np.sqrt(variables.noise)[:, None]
    return drawn_noise + variables.offsets[:, None] + variables.loadings @ drawn_factors.T


def _factors_given(variables: _Variables, values: Array, seen: Array) -> _Factors:
    """Cov f = (I + Σᵢ ℓᵢℓᵢᵀ / noiseᵢ)⁻¹, and E f = Cov f · Σᵢ ℓᵢ (xᵢ − aᵢ) / noiseᵢ.

    The sums run over the variables that the sample has.
    """
    offsets, loadings, noise = variables
    scaled = loadings / noise[:, None]
    information = np.tensordot(seen.T, _each_outer(scaled, loadings), 1)
    covariances = np.linalg.inv(np.eye(loadings.shape[1]) + information)
    centred = values - offsets[:, None] * seen
    return _Factors(_each_times(covariances, centred.T @ scaled), covariances)


def _variables_given(
    factors: _Factors, before: _Variables, values: Array, seen: Array, u: Array
) -> _Variables:
    """A Bayesian regression of each variable on (1, f), over the samples that have it."""
    weights = seen * u
    counts = weights.sum(axis=1)
    design = np.column_stack([np.ones(len(factors.means)), factors.means])
    expected_squares = _each_outer(design, design)
    expected_squares[:, 1:, 1:] += factors.covariances
    gram = np.tensordot(weights, expected_squares, 1)
    cross = (values * u) @ design

    # The prior of a is N(0, 1). That of ℓ has the mean and the spread of the last step's loadings.
    usual = np.average(before.loadings, axis=0, weights=counts)
    spread = np.average((before.loadings - usual) ** 2, axis=0, weights=counts)
    prior_mean = np.append(0, usual)
    prior_precision = 1 / np.append(1, spread + _LEAST_PRIOR_VARIANCE)

    covariances = np.linalg.inv(gram / before.noise[:, None, None] + np.diag(prior_precision))
    evidence = cross / before.noise[:, None] + prior_precision * prior_mean
    coefficients = _each_times(covariances, evidence)

    # The expected sum of squared residuals, which borrows a few rows from the usual one.
    second_moments = _each_outer(coefficients, coefficients) + covariances
    errors = values**2 @ u - 2 * np.vecdot(coefficients, cross)
    errors += np.sum(gram * second_moments, axis=(1, 2))
    usual_error = errors.sum() / counts.sum()
    noise = (errors + _PRIOR_ROWS * usual_error) / (counts + _PRIOR_ROWS)
    return _Variables(coefficients[:, 0], coefficients[:, 1:], noise)


def _each_outer(left: Array, right: Array) -> Array:
    """The outer product of each row of ``left`` with that of ``right``, as a stack."""
    return left[:, :, None] * right[:, None, :]


def _each_times(matrices: Array, vectors: Array) -> Array:
    """Each of a stack of matrices, times its own row of ``vectors``."""
    return np.vecdot(matrices, vectors[:, None, :])
