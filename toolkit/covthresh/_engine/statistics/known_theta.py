"""The oracle's statistic: σ̂ᵢⱼ, with the standard error √(θᵢⱼ / n) for the true θ."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..tables.data_table import Block, DataTable
from .protocol import TileStatistic
from .user_values import checked_tile


class OracleStatistic(TileStatistic):
    """``theta(rows, columns)`` gives a block of θ, for two arrays of positions."""

    def __init__(self, table: DataTable, theta: Callable[[Array, Array], Any]) -> None:
        super().__init__(table)
        self._theta = theta
        self._positions = np.arange(table.p)

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = self.table.covariance(left, right)
        rows = self._positions[left.columns]
        columns = self._positions[right.columns]
        theta = checked_tile(self._theta(rows, columns), "theta", rows, columns, signed=False)
        return sigma, np.sqrt(theta / self.table.n)
