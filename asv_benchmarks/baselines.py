"""What a good programmer would write in NumPy: θ̂ from two BLAS products."""

import numpy as np

Array = np.ndarray


def _moments(X: Array) -> tuple[Array, Array]:
    """σ̂ and nθ̂."""
    n = len(X)
    Z = X - X.mean(axis=0)
    sigma = Z.T @ Z
    sigma /= n - 1
    Z *= Z
    spread = Z.T @ Z
    spread -= (n - 2) * sigma**2
    return sigma, np.maximum(spread, 0, out=spread)


def hard(z: Array, lam: Array) -> Array:
    return z * (np.abs(z) > lam)


def adaptive_lasso(z: Array, lam: Array) -> Array:
    ratio = np.square(lam / z)
    ratio *= ratio  # a power of 4 would call pow, which is far slower
    return z * np.maximum(1 - ratio, 0)


def fixed(X: Array, delta: float, lasso: bool = False) -> Array:
    n, p = X.shape
    sigma, lam = _moments(X)
    np.sqrt(lam, out=lam)
    lam *= delta * np.sqrt(np.log(p)) / n
    np.fill_diagonal(lam, 0)
    return (adaptive_lasso if lasso else hard)(sigma, lam)


def cross_validated(X: Array, splits: list[tuple[Array, Array]]) -> Array:
    """The adaptive lasso, with a loop over the grid on the upper triangle."""
    p, grid = X.shape[1], np.arange(41) / 10
    upper, risk = np.triu(np.ones((p, p), bool), 1), np.zeros(grid.size)
    for train, validation in splits:
        sigma, spread = (matrix[upper] for matrix in _moments(X[train]))
        unit, target = np.sqrt(spread * np.log(p)) / train.size, np.cov(X[validation].T)[upper]
        for k, delta in enumerate(grid):
            error = adaptive_lasso(sigma, delta * unit) - target
            risk[k] += error @ error
    return fixed(X, grid[risk.argmin()], lasso=True)
