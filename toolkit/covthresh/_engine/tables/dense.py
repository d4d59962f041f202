"""The paper's σ̂ and √(θ̂/n) on a complete table, from two matrix products.

With centred variables, G = Σ xy and H = Σ x²y². Then σ̂ = G / (n − 1), and nθ̂ = H − (n − 2) σ̂².
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.weighting import effective_weights
from ..._kernels import moments as kernels
from ..._kernels.pair_sums import pair_moments, weighted_pair_moments
from ..records import Candidates
from ..tiles import product
from .cancellation import standard_errors_by_definition
from .centring import CentredTable, centre_and_scale
from .data_table import Block


@dataclass
class _WeightedBlock(Block):
    """Its values are √u · x and its squares √u · x², so that each product is a weighted sum."""

    u: Array

    @cached_property
    def squares(self) -> Array:
        return np.square(self.values) / np.sqrt(self.u)


class DenseTable(CentredTable):
    """A complete table. Any ``weights`` of the samples enter every mean and sum."""

    def __init__(
        self, X: Any, n_jobs: int | None, weights: Array | None, ddof: int, centre: bool
    ) -> None:
        super().__init__(centre_and_scale(X, n_jobs, weights, centre=centre), ddof)
        self._is_weighted = weights is not None

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        values = self.data[columns]
        norm = self.norm[columns]
        if samples is not None:
            whole = values
            values = np.empty((norm.size, samples.size))
            norm = np.empty(norm.size)
            kernels.take_and_centre(whole, samples, values, norm)
        if self._is_weighted:
            return self._weighted_block(columns, values, samples)
        n = values.shape[1]
        deviations = norm * self.scale[columns] / math.sqrt(n - self.ddof)
        return Block(columns, values, deviations, float(n))

    def _weighted_block(self, columns: Any, values: Array, samples: Array | None) -> Block:
        u = self.u
        if samples is not None:
            u = effective_weights(u, samples)
            values -= (values @ u / u.sum())[:, None]
        n = float(u.sum())
        values = values * np.sqrt(u)
        deviations = np.sqrt(np.vecdot(values, values) / (n - 1)) * self.scale[columns]
        return _WeightedBlock(columns, values, deviations, n, u)

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        sigma = product(buffer, left.values, right.values)
        left_scale = self.scale[left.columns]
        right_scale = self.scale[right.columns]
        kernels.finish_covariance(sigma, left_scale, right_scale, left.n - self.ddof)
        return sigma

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        return complete_moments(self, left, right)

    def pair_moments(self, rows: Array, columns: Array) -> Candidates:
        return complete_pair_moments(self, rows, columns, self._is_weighted)

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        return self.data, np.ones((1, self.n)), chosen


def complete_moments(table: CentredTable, left: Block, right: Block) -> tuple[Array, Array]:
    """Tiles of σ̂ and of its standard error, for two blocks that have no gaps."""
    sigma = product("sigma", left.values, right.values)
    standard_error = product("standard error", left.squares, right.squares)
    left_scale = table.scale[left.columns]
    right_scale = table.scale[right.columns]
    n_cancelled = kernels.finish_moments(
        sigma, standard_error, left_scale, right_scale, left.n, table.ddof
    )
    if n_cancelled:
        i, j = np.nonzero(standard_error < 0)
        u = left.u if isinstance(left, _WeightedBlock) else np.ones(left.values.shape[1])
        x = left.values / np.sqrt(u)
        y = right.values / np.sqrt(u)
        exact = standard_errors_by_definition(x, y, i, j, u, table.ddof)
        standard_error[i, j] = exact * (left_scale[i] * right_scale[j])
    return sigma, standard_error


def complete_pair_moments(
    table: CentredTable, rows: Array, columns: Array, is_weighted: bool = False
) -> Candidates:
    """σ̂ and its standard error, for listed pairs that have no gaps."""
    data = table.data
    out = np.empty((2, rows.size))
    if is_weighted:
        n_cancelled = weighted_pair_moments(data, table.scale, rows, columns, table.u, out)
    else:
        n_cancelled = pair_moments(data, table.scale, rows, columns, table.ddof, out)
    sigma, standard_error = out
    if n_cancelled:
        cancelled = standard_error < 0
        i = rows[cancelled]
        j = columns[cancelled]
        exact = standard_errors_by_definition(data, data, i, j, table.u, table.ddof)
        standard_error[cancelled] = exact * (table.scale[i] * table.scale[j])
    return Candidates(rows, columns, sigma, standard_error)
