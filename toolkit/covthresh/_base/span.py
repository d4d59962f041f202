"""The space that a design's covariates span, and regression on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .aliases import Array
from .slices import strips

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Span:
    """Orthonormal columns with a row for each sample. They always span the intercept.

    ``groups`` has the indicators of a factor with many levels, or no columns. They are sparse, so
    that regressing on them costs no more than taking group means. ``vectors`` has all the rest.
    """

    groups: sparse.csr_array
    vectors: Array

    @classmethod
    def of(cls, regressors: Array, levels: Array | None = None) -> "Span":
        """Of an intercept, the regressors, and any factor. Redundant regressors cost nothing."""
        n = len(regressors)
        if levels is None and not regressors.size:
            return cls.of_intercept(n)
        sizes = np.abs(regressors).max(axis=0)
        varying = regressors[:, np.ptp(regressors, axis=0) > 1e-13 * sizes]
        centred = varying - varying.mean(axis=0)
        centred /= np.abs(centred).max(axis=0)
        largest = np.linalg.norm(centred, axis=0).max(initial=0)
        groups = sparse.csr_array((n, 0))
        intercept = np.full((n, 1), n**-0.5)
        if levels is not None:
            groups = sparse.csr_array((np.bincount(levels)[levels] ** -0.5, (np.arange(n), levels)))
            intercept = intercept[:, :0]
            centred -= groups @ (groups.T @ centred)
        vectors, lengths, _ = np.linalg.svd(centred, full_matrices=False)
        return cls(groups, np.hstack([intercept, vectors[:, lengths > _ROUNDING * largest]]))

    @classmethod
    def of_intercept(cls, n: int) -> "Span":
        return cls(sparse.csr_array((n, 0)), np.full((n, 1), n**-0.5))

    @property
    def n(self) -> int:
        return len(self.vectors)

    @property
    def rank(self) -> int:
        return self.groups.shape[1] + self.vectors.shape[1]

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        leverage = np.vecdot(self.vectors, self.vectors)
        if self.groups.shape[1]:
            leverage += (self.groups * self.groups).sum(axis=1)
        return leverage

    def beside_diagonal(self) -> Array:
        """The hat matrix's entry for each sample and the next."""
        of_groups = (self.groups[1:] * self.groups[:-1]).sum(axis=1)
        return of_groups + np.vecdot(self.vectors[1:], self.vectors[:-1])

    def columns(self) -> Iterator[Array]:
        """All the columns in dense form, a few at a time."""
        yield self.vectors
        for part in strips(self.groups.shape[1], self.n):
            yield self.groups[:, part].toarray()

    def scaled(self, scales: Array) -> "Span":
        """The span once each sample is multiplied by its scale."""
        groups = self.groups
        vectors = self.vectors * scales[:, None]
        if groups.shape[1]:
            groups = sparse.diags_array(scales) @ groups
            groups = groups @ sparse.diags_array((groups * groups).sum(axis=0) ** -0.5)
            vectors -= groups @ (groups.T @ vectors)
        return Span(sparse.csr_array(groups), np.linalg.qr(vectors)[0])

    def joined_by(self, vectors: Array) -> "Span":
        """With further orthonormal columns, which are orthogonal to these."""
        return Span(self.groups, np.hstack([self.vectors, vectors]))

    def residuals(self, x: Array) -> Array:
        """What the regression leaves of x, which has a row for each sample."""
        left = x - self.vectors @ (self.vectors.T @ x)
        if self.groups.shape[1]:
            left -= self.groups @ (self.groups.T @ x)
        return left

    def residuals_with_gaps(self, x: Array) -> Array:
        """The same, with each column of x regressed on its own observed rows. Gaps stay NaN."""
        is_seen = ~np.isnan(x)
        # For each column of x: itself, and then the vectors, with 0 in its gaps.
        stacked = np.empty((self.n, x.shape[1], 1 + self.vectors.shape[1]))
        stacked[..., 0] = np.where(is_seen, x, 0.0)
        stacked[..., 1:] = self.vectors[:, None] * is_seen[..., None]
        if self.groups.shape[1]:
            seen_shares = np.maximum((self.groups * self.groups).T @ (1.0 * is_seen), 1e-300)
            sums = self.groups.T @ stacked.reshape(self.n, -1)
            means = sums / seen_shares.repeat(stacked.shape[2], axis=1)
            stacked -= (self.groups @ means).reshape(stacked.shape) * is_seen[..., None]
        remainder = stacked[..., :1].swapaxes(0, 1)
        vectors = stacked[..., 1:].swapaxes(0, 1)
        if vectors.size:
            squares, axes = np.linalg.eigh(vectors.mT @ vectors)
            inverses = (squares > _ROUNDING) / np.maximum(squares, _ROUNDING)
            along = inverses[..., None] * (axes.mT @ (vectors.mT @ remainder))
            remainder = remainder - vectors @ (axes @ along)
        return np.where(is_seen, remainder[..., 0].T, np.nan)
