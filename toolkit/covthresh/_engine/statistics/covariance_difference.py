"""The difference of two groups' covariances, as in Cai, Liu and Xia (2013)."""

import math
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..tables.data_table import Block
from .protocol import GroupBlocks, TileStatistic

_ROUNDING = 1e-9


class CovarianceDifference(TileStatistic):
    """σ̂₁ − σ̂₂, with the standard error √(θ̂₁/n₁ + θ̂₂/n₂), for two tables with ddof = 0."""

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        return GroupBlocks.of(self.tables, columns)

    def tile(self, left: Any, right: Any) -> tuple[Array, Array]:
        first, first_error = self._in_group(0, left, right)
        second, second_error = self._in_group(1, left, right)
        difference = first - second
        # A balanced two-valued column has θ̂ = 0, and rounding over rounding would be any number.
        difference[np.abs(difference) <= _ROUNDING * np.abs(first)] = 0.0
        return difference, np.hypot(first_error, second_error)

    def _in_group(self, group: int, left: GroupBlocks, right: GroupBlocks) -> tuple[Array, Array]:
        table = self.tables[group]
        sigma, standard_error = table.moments(left.groups[group], right.groups[group])
        # The table divides θ̂ by n − 1, and this test by n.
        return sigma.copy(), standard_error * math.sqrt(1 - 1 / table.n)
