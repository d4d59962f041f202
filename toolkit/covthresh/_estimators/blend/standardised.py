"""The table that the blend works on, and the covariances of some of its rows."""

from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.weighting import effective_weights
from ..._engine.records import Split

_SMALL = 2**21  # values


class Standardised(NamedTuple):
    """``values`` has a variable in each row, of weighted mean 0 and variance 1."""

    values: Array
    weights: Array | None = None

    @property
    def all_rows(self) -> Array:
        return np.arange(self.values.shape[1])

    @property
    def is_small(self) -> bool:
        """Whether a few copies of the table cost less than making them again."""
        return self.values.size <= _SMALL

    def u(self, rows: Array) -> Array:
        """These rows' weights, which sum to their effective number."""
        return np.ones(rows.size) if self.weights is None else effective_weights(self.weights, rows)

    def size(self, rows: Array) -> float:
        return float(rows.size if self.weights is None else self.u(rows).sum())

    def mean(self, rows: Array) -> Array:
        return self.values @ np.bincount(rows, self.u(rows), self.values.shape[1]) / self.size(rows)

    def centred(self, rows: Array) -> Array:
        part = self.values.take(rows, axis=1)
        u = self.u(rows)
        part -= (part @ u / u.sum())[:, None]
        return part

    def root(self, rows: Array) -> Array:
        """Z with ZZᵀ the rows' covariance."""
        part = self.centred(rows)
        part *= np.sqrt(self.u(rows) / (self.size(rows) - 1))
        return part

    def held_out(self, split: Split) -> Array:
        """Z with ZZᵀ the mean square of the held-out rows about the training mean.

        That mean's own error, a share 1/n of the variance, is taken off.
        """
        u = self.u(split.validation)
        part = self.values.take(split.validation, axis=1)
        part -= self.mean(split.train)[:, None]
        return part * np.sqrt(u / u.sum() / (1 + 1 / self.size(split.train)))

    def restandardised(self, values: Array) -> "Standardised":
        other = self._replace(values=values)
        values -= other.mean(self.all_rows)[:, None]
        u = self.u(self.all_rows)
        values /= np.sqrt(np.einsum("ik,k,ik->i", values, u, values) / (u.sum() - 1))[:, None]
        return other
