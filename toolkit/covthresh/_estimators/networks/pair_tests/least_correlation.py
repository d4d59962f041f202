"""The test that a correlation is larger than some size."""

import math

from ...._base.aliases import Array
from ...._engine.records import Pairs
from ...._engine.scales import CORRELATION_SCALE
from ...._engine.statistics.protocol import Envelope, PairTest, TileStatistic
from .fourth_moments import FourthMoments


def smallest_passing_r(cutoff: float, min_correlation: float, n: float) -> float:
    """The |r| under which no guarded t reaches the cutoff: ρ₀ + cutoff · (1 − ρ₀²) / √n."""
    return min_correlation + cutoff * (1 - min_correlation**2) / math.sqrt(n)


class LeastCorrelationTest(PairTest):
    """t = (|r| − ρ₀) √((n − k) / v), against |ρ| ≤ ρ₀, after k covariates.

    v is the variance of √n · r at ρ₀, and at least its value for Gaussians.
    """

    def __init__(self, covariance: TileStatistic, n_covariates: int, min_correlation: float):
        super().__init__(covariance)
        self.min_correlation = min_correlation
        self.n_remaining = self.table.n - n_covariates

    def envelope(self, cutoff: float) -> Envelope:
        smallest = smallest_passing_r(cutoff, self.min_correlation, self.n_remaining)
        return Envelope(self.covariance, CORRELATION_SCALE, smallest)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        moments = FourthMoments(self.table, rows, columns)
        variance = moments.guarded_variance_at(self.min_correlation)
        t = moments.t(self.min_correlation, variance, self.n_remaining)
        return Pairs(rows, columns, moments.r, t)
