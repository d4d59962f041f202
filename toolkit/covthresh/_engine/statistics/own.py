"""A user's statistic that is a function of two blocks of raw columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import spans
from ..running.threads import thread_map
from ..tables.data_table import Block, DataTable
from ..tiles import tile_side
from .protocol import TileStatistic
from .user_values import ESTIMATE, STANDARD_ERROR, checked_tile, require_variances

Statistic = Callable[[Array, Array], tuple[Any, Any]]


class OwnStatistic(TileStatistic):
    """The function's estimate for a column against itself is that column's variance."""

    def __init__(self, table: DataTable, function: Statistic, n_jobs: int | None) -> None:
        super().__init__(table)
        self._function = function
        self._positions = np.arange(table.p)
        runs = list(spans(0, table.p, tile_side(table.n, 64)))
        blocks = [table.block(run) for run in runs]
        self.variances = np.concatenate(list(thread_map(self.diagonal, blocks, n_jobs)))
        require_variances(self.variances)

    def diagonal(self, block: Block) -> Array:
        return self.estimates(block, block).diagonal().copy()

    def block_deviations(self, block: Block) -> Array:
        return np.sqrt(np.maximum(self.diagonal(block), 0))

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        # Copies, so that a statistic may centre its arguments in place.
        result = self._function(left.values.T.copy(), right.values.T.copy())
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise TypeError(
                "A statistic must return two arrays: (sigma, standard_error). For a function of "
                "two single columns, use @ct.statistic."
            )
        rows = self._positions[left.columns]
        columns = self._positions[right.columns]
        sigma = checked_tile(result[0], ESTIMATE, rows, columns, signed=True)
        standard_error = checked_tile(result[1], STANDARD_ERROR, rows, columns, signed=False)
        return sigma, standard_error
