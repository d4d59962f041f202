"""The test that a correlation differs between two independent groups."""

import math
from typing import Any

import numpy as np

from ...._base.aliases import Array
from ...._base.slices import strips
from ...._engine.records import Candidates, Pairs
from ...._engine.scales import T_SCALE
from ...._engine.statistics.protocol import Bound, Envelope, GroupBlocks, PairTest, TileStatistic
from ...._engine.tables.data_table import Block, DataTable
from ...._kernels import group_differences as kernels

_ROUNDING = 1e-9


class FisherGap(TileStatistic):
    """r₁ − r₂ over 1 − r₁r₂. That ratio is tanh(atanh r₁ − atanh r₂), at the cost of no atanh.

    ``fisher_error`` is Fisher's standard error of atanh r₁ − atanh r₂, which holds for Gaussians.
    """

    bound = Bound.FISHER_GAP
    lists_pairs = True

    def __init__(self, first: DataTable, second: DataTable, n_covariates: tuple[int, int]) -> None:
        super().__init__(first, second)
        first_freedom = first.n - n_covariates[0] - 3
        second_freedom = second.n - n_covariates[1] - 3
        self.fisher_error = math.sqrt(1 / first_freedom + 1 / second_freedom)

    def envelope(self, cutoff: float) -> Envelope:
        """For any test whose standard error is never under Fisher's."""
        return Envelope(self, T_SCALE, math.tanh(cutoff * self.fisher_error))

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        return GroupBlocks.of(self.tables, columns)

    def tile(self, left: Any, right: Any) -> tuple[Array, Array]:
        correlations = []
        for table, ours, theirs in zip(self.tables, left.groups, right.groups, strict=True):
            sigma = table.covariance(ours, theirs)
            correlations.append(_correlation(sigma, np.outer(ours.deviations, theirs.deviations)))
        return _gap(*correlations)

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        correlations = []
        for table in self.tables:
            sigma = table.pair_moments(rows, columns).sigma
            unit = table.deviations.take(rows) * table.deviations.take(columns)
            correlations.append(_correlation(sigma, unit))
        return Candidates(rows, columns, *_gap(*correlations))


def _correlation(sigma: Array, unit: Array) -> Array:
    return np.divide(sigma, unit, out=np.zeros(unit.shape), where=unit > 0)


def _gap(first: Array, second: Array) -> tuple[Array, Array]:
    return first - second, 1 - first * second - _ROUNDING


class TwoGroupTest(PairTest):
    """t = (atanh r₁ − atanh r₂) / √(v₁/(n₁ − k₁ − 3) + v₂/(n₂ − k₂ − 3)), after k covariates.

    v is the variance of √n · atanh r, and at least 1. Both tables must be of one kind.
    """

    def __init__(self, first: DataTable, second: DataTable, n_covariates: tuple[int, int]) -> None:
        self._gap = FisherGap(first, second, n_covariates)
        super().__init__(self._gap)
        self.n_covariates = n_covariates

    def envelope(self, cutoff: float) -> Envelope:
        return self._gap.envelope(cutoff)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        first = group_moments(self._gap.tables[0], rows, columns)
        second = group_moments(self._gap.tables[1], rows, columns)
        first[:, kernels.COUNT] -= self.n_covariates[0]
        second[:, kernels.COUNT] -= self.n_covariates[1]
        difference = first[:, kernels.R] - second[:, kernels.R]
        t = np.empty(rows.size)
        kernels.difference_t(first, second, t)
        return Pairs(rows, columns, difference, t)


def group_moments(table: DataTable, rows: Array, columns: Array) -> Array:
    """A row for each pair, as the kernel of this name fills it."""
    moments = np.empty((rows.size, 5))
    for part in strips(rows.size, table.n):  # a sparse table makes these variables dense
        values, observed, places = table.variables(np.append(rows[part], columns[part]))
        left, right = places.reshape(2, -1)
        kernels.group_moments(values, observed, left, right, moments[part])
    return moments
