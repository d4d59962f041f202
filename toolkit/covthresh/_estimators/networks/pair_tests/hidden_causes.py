"""Gives back the noise that goes out with a factor, or with a row's total.

The columns are x = Lf + u, where f is hidden and u has the sparse inverse Ω. Removing an estimate
of f also removes u's part along L. What is left is singular, and its inverse is dense: given enough
neighbours, every pair looks linked. So the lost part is imputed, by the EM algorithm. With
M = (LᵀΩL)⁻¹, the mean of u given what is left, e, is (I − LMLᵀΩ)e, and its covariance is LMLᵀ.
"""

import math

import numpy as np

from ...._base.aliases import Array
from ...._base.arrays import densified
from ...._inputs.transforms import USE_TOTALS
from ...._linalg.sparse_inverse import solve
from .declaration import Setup

_ROUNDS = 8
_SHARE_OF_PENALTY = 0.25  # a shrunken Ω would impute too little


def hidden_loadings(setup: Setup) -> Array:
    """L, with a column for each hidden cause, in units of each variable's residual length."""
    sample, design, _, options = setup
    p = sample.values.shape[1]
    loadings = np.empty((p, 0))
    if options.transform in USE_TOTALS:
        loadings = np.ones((p, 1))  # a total shifts all logs alike
    if design.factors is not None:
        values = densified(sample.values).astype(np.float64)
        values -= values.mean(axis=0)
        if design.row_scales is not None:
            values *= design.row_scales[:, None]
        loadings = np.hstack([loadings, values.T @ design.factors])
    if not loadings.size:
        return loadings
    lengths = np.linalg.norm(design.residuals(sample), axis=0)
    return loadings / np.where(lengths > 0, lengths, np.inf)[:, None]


def completed(data: Array, loadings: Array, n: int) -> tuple[Array, Array]:
    """The mean of u, with a row for each variable; and a root of its covariance, LM^½."""
    penalty = math.sqrt(math.log(max(len(data), 2)) / n)
    precision = np.eye(len(data))
    loadings = loadings / np.maximum(np.linalg.norm(loadings, axis=0), 1e-300)
    for number in range(1, _ROUNDS + 1):
        weighted = precision @ loadings
        M = np.linalg.pinv(loadings.T @ weighted)
        data = data - loadings @ (M @ (weighted.T @ data))
        S = data @ data.T + loadings @ M @ loadings.T
        deviations = np.sqrt(np.maximum(S.diagonal(), 1e-300))[:, None]
        data /= deviations
        loadings /= deviations
        S /= deviations * deviations.T
        np.fill_diagonal(S, 1.0)
        if number < _ROUNDS:
            precision = solve(S, _SHARE_OF_PENALTY * penalty).precision
    sizes, axes = np.linalg.eigh(M)
    return data, loadings @ (axes * np.sqrt(sizes.clip(min=0)))
