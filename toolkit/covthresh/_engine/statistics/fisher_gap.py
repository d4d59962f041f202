"""The envelope of the tests between two groups."""

import math
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..records import Candidates
from ..scales import T_SCALE
from ..tables.data_table import Block, DataTable
from .protocol import Bound, Envelope, GroupBlocks, TileStatistic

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
