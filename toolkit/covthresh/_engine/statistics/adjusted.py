"""The usual test of a network: a statistic over its standard error, on residuals."""

import math

import numpy as np

from ..._base.aliases import Array
from ..records import Candidates, Pairs
from ..scales import T_SCALE
from .protocol import Envelope, PairTest, TileStatistic


class AdjustedTest(PairTest):
    """t · √((m − k)/m), for the statistic's own t on m samples, after k covariates."""

    def __init__(self, covariance: TileStatistic, n_covariates: int) -> None:
        super().__init__(covariance)
        self.n_covariates = n_covariates
        self.lists_pairs = covariance.lists_pairs

    def envelope(self, cutoff: float) -> Envelope:
        n = self.table.n
        return Envelope(self.covariance, T_SCALE, cutoff * math.sqrt(n / (n - self.n_covariates)))

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        return self.refine(self.covariance.pairs(rows, columns))

    def refine(self, found: Candidates) -> Pairs:
        deviations = self.covariance.deviations
        unit = deviations.take(found.rows) * deviations.take(found.columns)
        r = found.sigma / np.maximum(unit, np.finfo(float).tiny)
        np.clip(r, -1.0, 1.0, out=r)  # rounding takes collinear columns past 1
        t = found.t
        if self.n_covariates:
            shared = self.table.shared_samples(found.rows, found.columns)
            remaining = shared - self.n_covariates
            t[remaining < 3] = 0.0
            t *= np.sqrt(np.maximum(remaining, 1) / np.maximum(shared, 1))
        return Pairs(found.rows, found.columns, r, t)
