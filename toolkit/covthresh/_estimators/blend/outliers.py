"""Keeps a few outlying rows from setting the correlations."""

import math

import numpy as np
from scipy import linalg

from ..._base.aliases import Array

_USUAL_SPREADS = 2.0  # of Gaussian rows' distances, above their median


def tempered(data: Array) -> Array:
    """Pull in the samples that lie further out than Gaussian ones would, and standardise again.

    ``data`` has a standardised variable in each row. A sample's distance is Mahalanobis's, from
    the other samples, with a ridge.
    """
    p, n = data.shape
    gram = data.T @ data if n <= p else data @ data.T
    values, vectors = linalg.eigh(gram)
    fitted = np.maximum(values, 0) / (values + p)
    scores = vectors * np.sqrt(fitted) if n <= p else data.T @ (vectors / np.sqrt(values + p))
    leverage = np.vecdot(scores, scores)
    distances = leverage / np.maximum(1 - 1 / n - leverage, 1e-9)
    # How far samples overlap tells how many dimensions a distance has, and so how much it varies.
    overlap = (fitted @ fitted - leverage @ leverage * n / (n - 1)) / (n * (n - 1))
    spread = math.sqrt(2 * max(overlap / leverage.mean() ** 2, 1 / p))
    limit = np.median(distances) * (1 + _USUAL_SPREADS * spread)
    # Tempering has a bias, which must fade as rows outnumber columns and the noise gets small.
    limit *= max(1, n / p)
    if not 0 < limit < distances.max():
        return data
    pulled = data * np.sqrt(limit / np.maximum(distances, limit))
    pulled -= pulled.mean(axis=1, keepdims=True)
    pulled /= np.sqrt(np.vecdot(pulled, pulled) / (n - 1))[:, None]
    return pulled
