"""Draws each sample's gaps from their Gaussian law given the rest, with no p × p array."""

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._linalg.structured import Structured
from .floor import pieces

_WHOLE = 600  # variables, up to which the sparse part is not cut
_PIECE = 256
_TOLERANCE = 0.01  # of conjugate gradients, in conditional standard deviations
_MOST_STEPS = 300


class Gaussian:
    """Σ = B + LLᵀ, where B is the estimate's sparse part within pieces of its strongest pairs.

    By Woodbury's identity the precision is K = B⁻¹ − WWᵀ.
    """

    def __init__(self, estimate: Structured, n: int) -> None:
        self.loadings = estimate.loadings
        if estimate.p <= max(_WHOLE, n):  # also since mending can leave B alone indefinite
            blocks = [(np.arange(estimate.p), estimate.toarray())]
            self.loadings = self.loadings[:, :0]
        else:
            blocks = [(k, estimate.sparse[k][:, k].toarray()) for k in _groups(estimate.sparse)]
        self.roots = [(members, np.linalg.cholesky(block)) for members, block in blocks]
        self.inverses = [(members, linalg.inv(block)) for members, block in blocks]
        scaled = _by_blocks(self.inverses, self.loadings)
        core = np.linalg.cholesky(np.eye(scaled.shape[1]) + self.loadings.T @ scaled)
        self.w = scaled @ np.linalg.inv(core).T
        self.diagonal = -np.vecdot(self.w, self.w)
        for members, inverse in self.inverses:
            self.diagonal[members] += inverse.diagonal()

    def _precision_times(self, x: Array) -> Array:
        return _by_blocks(self.inverses, x) - self.w @ (self.w.T @ x)

    def completed(self, centred: Array, gaps: Array, rng: np.random.Generator) -> Array:
        """Draw z ~ N(0, Σ), and add to its gaps the d with K_gg d = −K_go (x − z)_o.

        Both arguments have a column for each sample, and each has its own conjugate gradients.
        """
        z = _by_blocks(self.roots, rng.standard_normal(centred.shape))
        z += self.loadings @ rng.standard_normal((self.loadings.shape[1], centred.shape[1]))
        residual = -self._precision_times(np.where(gaps, 0.0, centred - z)) * gaps
        direction = residual / self.diagonal[:, None]
        size = np.vecdot(residual.T, direction.T)
        for _ in range(_MOST_STEPS):
            if (size <= _TOLERANCE**2 * gaps.sum(axis=0)).all():
                break
            image = self._precision_times(direction) * gaps
            step = size / (np.vecdot(direction.T, image.T) + 1e-300)
            z += step * direction
            residual -= step * image
            preconditioned = residual / self.diagonal[:, None]
            size_before = size
            size = np.vecdot(residual.T, preconditioned.T)
            direction = preconditioned + size / (size_before + 1e-300) * direction
        return np.where(gaps, z, centred)


def _groups(matrix: csr_array) -> list[Array]:
    """Whole pieces, gathered into groups of about one size."""
    labels = pieces(matrix, _PIECE)
    order = np.argsort(labels, kind="stable")
    group_of_piece = np.cumsum(np.bincount(labels)) // _PIECE
    return np.split(order, np.flatnonzero(np.diff(group_of_piece[labels[order]])) + 1)


def _by_blocks(blocks: list[tuple[Array, Array]], x: Array) -> Array:
    """A block-diagonal matrix times x. Each block comes with the positions of its members."""
    product = np.empty(x.shape)
    for members, block in blocks:
        product[members] = block @ x[members]
    return product
