"""Statistics for ``adaptive_threshold(statistic=...)``.

A statistic is a function of two blocks of raw columns, of shapes (n, a) and (n, b). It returns σ̂
and its standard error for every column of the first against every column of the second, as two
(a, b) arrays. The threshold is then δ · √(log p) · standard error.
"""

import numpy as np

from ._base.aliases import Array

__all__ = ["pairwise"]


def _centred(block: Array) -> tuple[Array, Array, Array]:
    """Centred columns divided by a power of two, with 0 where missing; that power; the mask."""
    observed = ~np.isnan(block)
    pivot = block[observed.argmax(axis=0), np.arange(block.shape[1])]
    z = np.where(observed, block - pivot, 0.0)  # a constant becomes exactly 0
    z = np.where(observed, z - z.sum(axis=0) / np.maximum(observed.sum(axis=0), 1), 0.0)
    scale = np.ldexp(1.0, np.frexp(np.abs(z).max(axis=0))[1])
    return z / scale, scale, observed.astype(np.float64)


def pairwise(left: Array, right: Array) -> tuple[Array, Array]:
    """σ̂ and √(θ̂/n) from the rows where both columns are observed.

    This is the statistic behind ``missing="pairwise"``. Each column is centred on its own observed
    values, and the count nᵢⱼ of shared rows replaces n throughout.

    Parameters
    ----------
    left, right : ndarray of shapes (n, a) and (n, b)
        Raw columns, with NaN where a value is missing.

    Returns
    -------
    sigma, standard_error : ndarray of shape (a, b)
        Both are 0 for a pair with fewer than three shared rows.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> X = np.array([[1, 2], [2, np.nan], [3, 4], [6, 9]])
    >>> sigma, standard_error = ct.statistics.pairwise(X, X)
    >>> float(sigma[0, 1])
    9.0
    """
    (x, x_scale, x_seen), (y, y_scale, y_seen) = _centred(left), _centred(right)
    shared = x_seen.T @ y_seen
    n = np.maximum(shared, 2.0)
    sigma = x.T @ y / (n - 1)
    fourth = np.square(x).T @ np.square(y)
    spread = fourth - (n - 2) * sigma**2
    # That difference cancels where the products are nearly constant.
    for i, j in np.argwhere(spread < 1e-3 * fourth):
        spread[i, j] = (x[:, i] * y[:, j] - sigma[i, j]) ** 2 @ (x_seen[:, i] * y_seen[:, j])
    scale = np.where(shared >= 3, np.outer(x_scale, y_scale), 0.0)
    return sigma * scale, np.sqrt(spread) / n * scale
