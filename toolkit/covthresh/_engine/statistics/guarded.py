"""The guarded statistic: σ̂ᵢⱼ, with the standard error √(max(θ̂ᵢⱼ, σ̂ᵢᵢσ̂ⱼⱼ) / n)."""

import math

import numpy as np

from ..._base.aliases import Array
from ..records import Candidates
from ..tables.data_table import Block
from .protocol import Bound, TileStatistic


class GuardedStatistic(TileStatistic):
    """θ̂ is kept from falling under σ̂ᵢᵢσ̂ⱼⱼ, which is θ itself for independent variables."""

    bound = Bound.CORRELATION
    lists_pairs = True
    uses_table_moments = True

    def adjust(self, standard_error: Array, left: Array, right: Array, n: float) -> None:
        if_independent = left / math.sqrt(n) * right
        np.maximum(standard_error, if_independent, out=standard_error)

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma, standard_error = self.table.moments(left, right)
        self.adjust(standard_error, left.deviations[:, None], right.deviations, left.n)
        return sigma, standard_error

    def estimates(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        return self.table.covariance(left, right, buffer)

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        found = self.table.pair_moments(rows, columns)
        left = self.deviations.take(rows)
        right = self.deviations.take(columns)
        self.adjust(found.standard_error, left, right, self.table.effective_n)
        return found
