"""The principal components of some rows, and the parts of the blend that reweight them."""

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._linalg.quadratic_inverse import shrunk_eigenvalues

_SMALL = 2**21  # values of data, up to which the eigenvectors are kept
_NEGLIGIBLE = 1e-11  # an eigenvalue under this share of the largest is rounding


def centred(data: Array, rows: Array, about: Array | None = None) -> Array:
    """Some samples of each variable, less their mean, or less the mean of the samples ``about``."""
    part = data.take(rows, axis=1)
    part -= (part if about is None else data.take(about, axis=1)).mean(axis=1, keepdims=True)
    return part


class Components:
    """For ``data`` with a variable in each row. It keeps nothing as large as wide data.

    A low-rank part is V diag(g) Vᵀ off the diagonal, for the sample's eigenvectors V. So each is
    known by its *gains* g, and so is any mix of them.
    """

    def __init__(self, data: Array, rows: Array) -> None:
        self._data, self.rows = data, rows
        part = self.part()
        p, n = part.shape
        values, vectors = np.linalg.eigh((part.T @ part if n <= p else part @ part.T) / (n - 1))
        rank = min(n - 1, np.count_nonzero(values > _NEGLIGIBLE * values[-1]))
        self.values, self._vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank].copy()
        self.variances = np.vecdot(part, part) / (n - 1)
        self.linear = self._above_base(self.values * _linear_share(part, self.values))
        shrunk, null = shrunk_eigenvalues(self.values, n - 1, p)
        self.nonlinear = self._above_base(np.maximum(shrunk - null, 0.0))
        self.base = shrunk.min() if shrunk.size == p else null  # what nonlinear adds to its gains
        self._directions: Array | None = None
        if data.size <= _SMALL:
            self._directions = self.directions()

    def _above_base(self, gains: Array) -> Array:
        """At full rank, what all the gains have in common is on the diagonal."""
        return gains - gains.min() if gains.size == self.variances.size else gains

    def part(self) -> Array:
        return centred(self._data, self.rows)

    def directions(self, count: int | None = None) -> Array:
        """The first columns of V."""
        if self._directions is not None:
            return self._directions[:, :count].copy()
        vectors = self._vectors[:, :count]
        if self.rows.size > self.variances.size:
            return vectors.copy()
        spread = np.zeros((self._data.shape[1], vectors.shape[1]))
        # These are orthogonal to a constant, so the data need no centring, and so no copy.
        np.add.at(spread, self.rows, vectors - vectors.mean(axis=0))
        return self._data @ (spread / np.sqrt(self.values[:count] * (self.rows.size - 1)))

    def factor_gains(self, count: int) -> Array:
        return np.where(np.arange(self.values.size) < count, self.values, 0.0)

    def remainder(self, count: int) -> Array:
        """The rows' centred values, less their first components."""
        part, directions = self.part(), self.directions(count)
        scores = directions.T @ part
        for strip in strips(*part.shape):
            part[strip] -= directions[strip] @ scores
        # Where the factors explain a column, rounding is left, which would pass for correlation.
        part[np.vecdot(part, part) < _NEGLIGIBLE * part.shape[1]] = 0.0
        return part


def _linear_share(part: Array, values: Array) -> float:
    """The share of the covariances to keep, as Schäfer and Strimmer (2005) estimate it."""
    n = part.shape[1]
    lengths, fourth, diagonal = np.zeros(n), 0.0, 0.0
    for strip in strips(*part.shape):
        squares = np.square(part[strip])
        lengths += squares.sum(axis=0)
        fourth += np.vdot(squares, squares)
        diagonal += np.sum((squares.sum(axis=1) / (n - 1)) ** 2)
    signal = values @ values - diagonal
    spread = (lengths @ lengths - fourth) * n / (n - 1) ** 2 - signal
    # On a few rows that falls far short, so it is kept above its value for independent columns.
    noise = max(spread, values.sum() ** 2 - diagonal) / (n - 1)
    return float(np.clip(1 - noise / signal, 0, 1)) if signal > _NEGLIGIBLE else 0.0
