"""A user's statistic that is compiled for one pair of raw columns at a time."""

from abc import ABC, abstractmethod

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import spans
from ..records import Candidates
from ..running.threads import thread_map
from ..tables.data_table import Block, DataTable
from .protocol import TileStatistic
from .user_values import ESTIMATE, STANDARD_ERROR, require_valid, require_variances


class PairFunction(ABC):
    """What ``@ct.statistic`` makes."""

    @abstractmethod
    def on_pairs(self, left: Array, right: Array, rows: Array, columns: Array) -> Array:
        """A row of estimates and one of standard errors, for left[rows] against right[columns]."""


class CompiledStatistic(TileStatistic):
    """It sees each pair once, with the earlier column first."""

    lists_pairs = True

    def __init__(self, table: DataTable, function: PairFunction, n_jobs: int | None) -> None:
        super().__init__(table)
        self._function = function
        self._positions = np.arange(table.p)
        blocks = [table.block(run) for run in spans(0, table.p, 64)]
        self.variances = np.concatenate(list(thread_map(self.diagonal, blocks, n_jobs)))
        require_variances(self.variances)

    def _evaluate(self, left: Block, right: Block, rows: Array, columns: Array) -> Array:
        """Checked estimates and standard errors. ``rows`` and ``columns`` count within blocks."""
        values = self._function.on_pairs(left.values, right.values, rows, columns)
        sigma, standard_error = values
        i = self._positions[left.columns][rows]
        j = self._positions[right.columns][columns]
        standard_error[i == j] = 0.0  # a variance is never thresholded
        require_valid(sigma, ESTIMATE, i, j, signed=True)
        require_valid(standard_error, STANDARD_ERROR, i, j, signed=False)
        return values

    def diagonal(self, block: Block) -> Array:
        itself = np.arange(len(block.values))
        return self._evaluate(block, block, itself, itself)[0]

    def block_deviations(self, block: Block) -> Array:
        return np.sqrt(np.maximum(self.diagonal(block), 0))

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        """Nothing is spent under the matrix's diagonal, where the tile holds zeros."""
        is_wanted = self._positions[left.columns, None] <= self._positions[right.columns]
        rows, columns = np.nonzero(is_wanted)
        tiles = np.zeros((2, *is_wanted.shape))
        tiles[:, rows, columns] = self._evaluate(left, right, rows, columns)
        return tiles[0], tiles[1]

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        whole = self.table.block(slice(0, self.table.p))
        sigma, standard_error = self._evaluate(whole, whole, rows, columns)
        return Candidates(rows, columns, sigma, standard_error)
