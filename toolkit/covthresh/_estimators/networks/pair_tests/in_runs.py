"""The test for samples that depend on the others of their *run*: a subject, or a series."""

import math

import numpy as np

from ...._base.aliases import Array
from ...._base.slices import strips
from ...._base.span import Span
from ...._engine.records import Pairs
from ...._engine.scales import CORRELATION_SCALE, T_SCALE
from ...._engine.statistics.paper import PaperStatistic
from ...._engine.statistics.protocol import Envelope, PairTest, TileStatistic
from ...._engine.tables.choice import choose_table
from ...._engine.tables.data_table import DataTable
from .fourth_moments import FourthMoments
from .least_correlation import smallest_passing_r


class LongRun:
    """The variance of √n · r, where the samples of a run depend on each other.

    In the cosine basis the samples of a run are nearly uncorrelated, and r is unchanged. So θ̂ of
    the rotated samples is the long-run variance. ``runs`` numbers each sample's run from 0, and
    ``span`` is that of the covariates.
    """

    def __init__(self, table: DataTable, span: Span, runs: Array) -> None:
        self.table = table
        self.n_remaining = table.n - (span.rank - 1)
        variables, _, _ = table.variables(np.arange(table.p))
        self.rotated = choose_table(by_cosines(variables, runs).T, 1, ddof=0, centre=False)
        # A covariate that is constant within subjects takes its samples from their few means.
        leverage = sum(np.sum(by_cosines(part.T, runs) ** 2, axis=0) for part in span.columns())
        leverage -= by_cosines(np.ones((1, table.n)), runs)[0] ** 2 / table.n  # the intercept's
        self._weights = 1 / np.maximum(1 - leverage, 1e-6)

    def rotated_moments(self, rows: Array, columns: Array) -> FourthMoments:
        return FourthMoments(self.rotated, rows, columns, self._weights)

    def variance_at(
        self, rho: Array | float, moments: FourthMoments, rotated: FourthMoments
    ) -> Array:
        """Where the correlation has the size ρ. It is never under that of independent samples."""
        if_independent = moments.guarded_variance_at(rho) * self.table.n / self.n_remaining
        # The rotation averages heavy tails away, so their effect is put back as a factor.
        if_gaussian = (1 - rho**2) ** 2 + (np.abs(moments.r) - rho) ** 2
        tail_factor = np.maximum(moments.variance_at(rho) / np.maximum(if_gaussian, 1e-12), 1)
        return np.maximum(if_independent, rotated.variance_at(rho) * tail_factor)


class RunsTest(PairTest):
    """t = (|r| − ρ₀) √(n / v), where v is the long-run variance of √n · r at ρ₀."""

    def __init__(
        self, covariance: TileStatistic, span: Span, min_correlation: float, runs: Array
    ) -> None:
        super().__init__(covariance)
        self.min_correlation = min_correlation
        self.long_run = LongRun(self.table, span, runs)
        self._rotated = PaperStatistic(self.long_run.rotated)

    def envelope(self, cutoff: float) -> Envelope:
        if self.min_correlation:
            smallest = smallest_passing_r(cutoff, self.min_correlation, self.long_run.n_remaining)
            return Envelope(self.covariance, CORRELATION_SCALE, smallest)
        return Envelope(self._rotated, T_SCALE, cutoff * math.sqrt(1 - 1 / self.table.n))

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        moments = FourthMoments(self.table, rows, columns)
        rotated = self.long_run.rotated_moments(rows, columns)
        return Pairs(rows, columns, moments.r, self.t(moments, rotated))

    def t(self, moments: FourthMoments, rotated: FourthMoments) -> Array:
        """From the pairs' moments, as they are and rotated."""
        variance = self.long_run.variance_at(self.min_correlation, moments, rotated)
        return moments.t(self.min_correlation, variance, self.table.n)


def by_cosines(variables: Array, runs: Array) -> Array:
    """The orthonormal cosine transform of each run of samples. Variables are in rows."""
    from scipy import fft

    lengths = np.bincount(runs)[runs]
    order = np.argsort(runs, kind="stable")
    rotated = np.empty(variables.shape)
    for length in np.unique(lengths):
        samples = order[lengths[order] == length].reshape(-1, length)
        for part in strips(len(variables), runs.size):
            rotated[part, samples] = fft.dct(variables[part].take(samples, axis=1), norm="ortho")
    return rotated
