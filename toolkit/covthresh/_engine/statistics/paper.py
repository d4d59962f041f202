"""The paper's statistic: σ̂ᵢⱼ, with the standard error √(θ̂ᵢⱼ / n)."""

from ..._base.aliases import Array
from ..records import Candidates
from ..tables.data_table import Block
from .protocol import Bound, TileStatistic


class PaperStatistic(TileStatistic):
    """σ̂ᵢⱼ = Σₖ ZₖᵢZₖⱼ / (n − 1) and θ̂ᵢⱼ = Σₖ (ZₖᵢZₖⱼ − σ̂ᵢⱼ)² / n, for the centred data Z.

    Each kind of table computes these in its own way.
    """

    bound = Bound.PAPERS_T
    lists_pairs = True
    uses_table_moments = True

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        return self.table.moments(left, right)

    def estimates(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        return self.table.covariance(left, right, buffer)

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        return self.table.pair_moments(rows, columns)
