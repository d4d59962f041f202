"""Keeps a few outlying rows from setting the correlations."""

import math

import numpy as np
from scipy import linalg

from ..._base.aliases import Array
from .standardised import Standardised

_USUAL_SPREADS = 2.0  # of Gaussian rows' distances, above their median


def tempered(data: Standardised) -> Standardised:
    """Scale each row by √min(1, limit / d), and standardise again.

    d is its squared Mahalanobis distance from the other rows, with a ridge: h / (1 − 1/n − h) for
    the leverage h = xᵀ(XᵀX + pI)⁻¹x.
    """
    p, count = data.values.shape
    u = data.u(data.all_rows)
    z = data.values if data.weights is None else data.values * np.sqrt(u)
    n = u.sum()
    values, vectors = linalg.eigh(z.T @ z if count <= p else z @ z.T)
    fitted = np.maximum(values, 0) / (values + p)
    scores = vectors * np.sqrt(fitted) if count <= p else z.T @ (vectors / np.sqrt(values + p))
    leverage = np.vecdot(scores, scores)
    distances = leverage / u / np.maximum(1 - u / n - leverage, 1e-9)
    # How far samples overlap tells how many dimensions a distance has, and so how much it varies.
    overlap = (fitted @ fitted - leverage @ leverage * n / (n - 1)) / (n * (n - 1))
    relative_deviation = math.sqrt(2 * max(overlap / (leverage.sum() / n) ** 2, 1 / p))
    limit = _median(distances, u) * (1 + _USUAL_SPREADS * relative_deviation)
    # Tempering has a bias, which must fade as rows outnumber columns and the noise gets small.
    limit *= max(1, n / p)
    if not 0 < limit < distances.max():
        return data
    return data.restandardised(data.values * np.sqrt(limit / np.maximum(distances, limit)))


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, middles, values[order]))
