"""The test that a correlation differs between two independent groups."""

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels import group_differences as kernels
from ..records import Pairs
from ..tables.data_table import DataTable
from .fisher_gap import FisherGap
from .protocol import Envelope, PairTest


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
