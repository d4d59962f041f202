"""The principal components of some rows, and the parts of the blend that reweight them."""

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._linalg.quadratic_inverse import shrunk_eigenvalues
from .standardised import Standardised

_NEGLIGIBLE = 1e-11  # an eigenvalue under this share of the largest is rounding


class Components:
    """The spectrum S = V diag(values) Vᵀ of some rows. It keeps nothing as large as wide data.

    A low-rank part is V diag(g) Vᵀ off the diagonal. So each is known by its *gains* g, and so is
    any mix of them.
    """

    def __init__(self, data: Standardised, rows: Array) -> None:
        self._data = data
        self.rows = rows
        self.u = data.u(rows)
        self.n = data.size(rows)
        centred = data.centred(rows)
        self._centred = centred.copy() if data.is_small else None
        root = centred
        root *= np.sqrt(self.u / (self.n - 1))
        p, count = root.shape
        values, vectors = np.linalg.eigh(root.T @ root if count <= p else root @ root.T)
        rank = min(count - 1, np.count_nonzero(values > _NEGLIGIBLE * values[-1]))
        self.values = values[::-1][:rank]
        self._vectors = vectors[:, ::-1][:, :rank].copy()
        self.variances = np.vecdot(root, root)
        self.linear = self._above_base(self.values * _linear_share(root, self.values, self.n))
        shrunk, null = _nonlinear_values(self.values, self.n, p)
        self.nonlinear = self._above_base(np.maximum(shrunk - null, 0.0))
        self.base = shrunk.min() if shrunk.size == p else null  # what nonlinear adds to its gains
        self._directions: Array | None = None
        if data.is_small:
            self._directions = self.directions()

    def _above_base(self, gains: Array) -> Array:
        """At full rank, what all the gains have in common is on the diagonal."""
        return gains - gains.min() if gains.size == self.variances.size else gains

    def directions(self, count: int | None = None) -> Array:
        """The first columns of V."""
        if self._directions is not None:
            return self._directions[:, :count].copy()
        vectors = self._vectors[:, :count]
        if self.rows.size > self.variances.size:
            return vectors.copy()
        # Each column of these sums to 0, so the data need no centring, and so no copy.
        contrasts = np.sqrt(self.u)[:, None] * vectors
        contrasts -= np.outer(self.u / self.n, contrasts.sum(axis=0))
        per_sample = np.zeros((self._data.values.shape[1], vectors.shape[1]))
        np.add.at(per_sample, self.rows, contrasts)
        return self._data.values @ (per_sample / np.sqrt(self.values[:count] * (self.n - 1)))

    def factor_gains(self, count: int) -> Array:
        return np.where(np.arange(self.values.size) < count, self.values, 0.0)

    def remainder(self, count: int) -> Standardised:
        """The rows' centred values, less their first components."""
        part = self._data.centred(self.rows) if self._centred is None else self._centred.copy()
        if count:
            directions = self.directions(count)
            scores = directions.T @ part
            for strip in strips(*part.shape):
                part[strip] -= directions[strip] @ scores
        # Where the factors explain a column, rounding is left, which would pass for correlation.
        part[np.vecdot(part, part) < _NEGLIGIBLE * part.shape[1]] = 0.0
        return Standardised(part, None if self._data.weights is None else self.u)


def _nonlinear_values(values: Array, n: float, p: int) -> tuple[Array, float]:
    """Weighted rows have more eigenvalues than their n − 1. The rest count as null space."""
    freedom = max(1, round(n - 1))
    shrunk, null = shrunk_eigenvalues(values[:freedom], freedom, p)
    to_trace = values.sum() / values[:freedom].sum() if values.size else 1.0
    return to_trace * np.append(shrunk, np.full(values.size - shrunk.size, null)), to_trace * null


def _linear_share(root: Array, values: Array, n: float) -> float:
    """1 − Σ Var(σ̂ᵢⱼ) / Σ σ̂ᵢⱼ² over i ≠ j, as Schäfer and Strimmer (2005) estimate it."""
    lengths = np.zeros(root.shape[1])
    fourth = 0.0
    diagonal = 0.0
    for strip in strips(*root.shape):
        squares = np.square(root[strip])
        lengths += squares.sum(axis=0)
        fourth += np.vdot(squares, squares)
        diagonal += np.sum(squares.sum(axis=1) ** 2)
    signal = values @ values - diagonal
    theta_sum = (lengths @ lengths - fourth) * n - signal
    # On a few rows that falls far short, so it is kept above its value for independent columns.
    noise = max(theta_sum, values.sum() ** 2 - diagonal) / (n - 1)
    return float(np.clip(1 - noise / signal, 0, 1)) if signal > _NEGLIGIBLE else 0.0
