"""What a good programmer would write, in NumPy or on other libraries."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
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


_TILE = 512


def _unit_columns(X: Array) -> Array:
    """In float32, with a variable in each row."""
    Z = np.array(X.T, np.float32, order="C")
    Z -= Z.mean(axis=1, keepdims=True)
    Z /= np.linalg.norm(Z, axis=1, keepdims=True)
    return Z


def _count_by_tiles(p: int, marks_of: Callable[[slice, slice], Array]) -> int:
    """The pairs marked in the upper triangle."""
    count = 0
    for left in range(0, p, _TILE):
        for top in range(0, left + 1, _TILE):
            marks = marks_of(slice(top, top + _TILE), slice(left, left + _TILE))
            count += np.flatnonzero(np.triu(marks, 1) if top == left else marks).size
    return count


def tuned_tiles(X: Array, delta: float = 2.0) -> int:
    """Both Gram products through BLAS in float32, and the test in place. It is not exact."""
    (n, p), Z = X.shape, _unit_columns(X)
    squares, buffers = Z * Z, np.empty((2, _TILE**2), np.float32)
    # With the slope folded into the squares, a pair survives where g² > h.
    squares /= np.sqrt((n * n / (delta**2 * np.log(p)) + n - 2) / (n - 1) ** 2)

    def marks_of(rows: slice, columns: slice) -> Array:
        shape = len(Z[rows]), len(Z[columns])
        g, h = (buffer[: shape[0] * shape[1]].reshape(shape) for buffer in buffers)
        np.matmul(Z[rows], Z[columns].T, out=g)
        np.matmul(squares[rows], squares[columns].T, out=h)
        return np.square(g, out=g) > h

    return _count_by_tiles(p, marks_of)


def numkong_tiles(X: Array, threshold: float) -> int:
    """A correlation threshold through NumKong's packed int8 product. It is not exact."""
    import numkong

    Z = _unit_columns(X)
    factor = 127 / np.abs(Z).max()
    integers, limit = np.rint(Z * factor).astype(np.int8), int(threshold * factor**2)

    @lru_cache(maxsize=1)
    def packed(left: int) -> Any:
        return numkong.dots_pack(integers[left : left + _TILE], dtype="int8")

    def marks_of(rows: slice, columns: slice) -> Array:
        g = np.asarray(numkong.dots_packed(integers[rows], packed(columns.start)))
        return np.abs(g, out=g) > limit

    return _count_by_tiles(len(Z), marks_of)


def faiss_search(X: Array, threshold: float) -> int:
    """It finds the positive correlations only, each twice."""
    import faiss

    Z = _unit_columns(X)
    index = faiss.IndexFlatIP(Z.shape[1])
    index.add(Z)
    return (index.range_search(Z, threshold)[1].size - len(Z)) // 2


@numba.njit
def huber(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """A Huber mean of the products, and its standard error."""
    products = (x - x.mean()) * (y - y.mean())
    mean, limit, square = products.mean(), 3 * products.std(), 0.0
    for _ in range(5):
        step = square = 0.0
        for product in products:
            clipped = min(max(product - mean, -limit), limit)
            step, square = step + clipped, square + clipped**2
        mean += step / x.size
    return mean, np.sqrt(square) / x.size


@numba.njit
def huber_by_hand(X: np.ndarray) -> int:
    """The pairs that it keeps at δ = 2."""
    columns, kept, cutoff = np.ascontiguousarray(X.T), 0, 2 * np.sqrt(np.log(X.shape[1]))
    for i in range(len(columns)):
        for j in range(i + 1, len(columns)):
            estimate, error = huber(columns[i], columns[j])
            kept += abs(estimate) > cutoff * error
    return kept
