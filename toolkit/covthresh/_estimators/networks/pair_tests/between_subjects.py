"""How much a correlation varies between subjects, beyond what their own rows explain.

A pair's *ratio* is the variance of its estimate between subjects, over the variance that it would
have if all subjects were alike. Few subjects make that noisy, so it is shrunk towards the ratio
that is typical of all pairs, as Smyth (2004) moderates variances.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...._base.aliases import Array
from ...._engine.tables.data_table import DataTable
from ...._engine.tiles import Region
from ...._kernels.subject_sums import subject_influences

_PRIOR_PAIRS = 2**14
_MOST_FREEDOM = 1e4
_EXCEPTIONAL = 1e-3  # the chance under the prior, of a ratio that is then trusted alone
_CLEARLY_UNLIKE = 1.05  # a typical ratio


class Influences:
    """Each subject's share in the error of r. ``runs`` numbers each sample's subject from 0."""

    def __init__(self, table: DataTable, runs: Array) -> None:
        variables, _, _ = table.variables(np.arange(table.p))
        self._data = variables.take(np.argsort(runs, kind="stable"), axis=1)
        self._data /= np.maximum(np.linalg.norm(self._data, axis=1, keepdims=True), 1e-300)
        sizes = np.bincount(runs)
        self._starts = np.append(0, np.cumsum(sizes))
        self.shares = sizes / runs.size

    def of(self, rows: Array, columns: Array) -> Array:
        """A row for each pair. The sum of its squares estimates the variance of r."""
        sums = np.empty((rows.size, self.shares.size))
        subject_influences(self._data, self._starts, rows, columns, sums)
        # r is fitted to every subject, which hides the share of each one's error that it makes up.
        return sums / np.sqrt(1 - self.shares)


def effective_count(variances: Array) -> float:
    """Satterthwaite's number of equal terms that a sum of terms with these variances is worth."""
    return float(variances.sum() ** 2 / (variances @ variances))


def pairs_for_prior(region: Region) -> tuple[Array, Array]:
    """All the pairs of a small region, or a fixed random sample of a large one's."""
    if region.pairs > _PRIOR_PAIRS:
        rows, columns = region.sample(_PRIOR_PAIRS, np.random.default_rng(0))
        return rows, columns
    grids = [np.mgrid[rows, columns].reshape(2, -1) for rows, columns in region.rectangles]
    rows, columns = np.hstack(grids).astype(np.int32)
    return rows[rows < columns], columns[rows < columns]


@dataclass(frozen=True)
class Moderation:
    """A ratio is ``typical`` times an F variable, on ``freedom`` and ``prior_freedom`` degrees."""

    freedom: float
    prior_freedom: float
    typical: float

    @classmethod
    def fitted(cls, ratios: Array, freedom: float) -> "Moderation":
        """Match the mean and the variance of the logs of some pairs' ratios."""
        from scipy.optimize import brentq

        logs = np.log(ratios[ratios > 1e-12]) - _mean_log_chi_square(freedom)
        if logs.size < 2:
            return cls(freedom, 1e-9, 1.0)
        excess = logs.var(ddof=1) - special.polygamma(1, freedom / 2)
        prior_freedom = _MOST_FREEDOM
        if excess > special.polygamma(1, _MOST_FREEDOM / 2):
            prior_freedom = brentq(lambda d: special.polygamma(1, d / 2) - excess, 1e-3, 2e4)
        # The prior cannot know more than the pairs that it came from.
        prior_freedom = min(prior_freedom, (logs.size - 1) * freedom)
        typical = math.exp(logs.mean() + _mean_log_chi_square(prior_freedom))
        return cls(freedom, prior_freedom, typical)

    def applied_to(self, ratios: Array) -> tuple[Array, Array]:
        """The factor on each pair's variance, which is at least 1, and its degrees of freedom."""
        column_freedom = self.freedom
        prior = self.prior_freedom
        factors = (prior * self.typical + column_freedom * ratios) / (prior + column_freedom)
        # Shrinking would hide a pair that varies much more than most. Where subjects clearly
        # differ, no pair's ratio is lowered. Elsewhere an exceptional ratio stands alone.
        freedom = column_freedom + prior
        if self.typical > _CLEARLY_UNLIKE:
            factors = np.maximum(factors, ratios)
            # Real ratios have longer tails than the prior's.
            freedom = column_freedom + min(prior, column_freedom)
        exceptional = self.typical * special.fdtri(column_freedom, max(prior, 1), 1 - _EXCEPTIONAL)
        stands_alone = ratios > max(exceptional, 1)
        factors = np.where(stands_alone, ratios, np.maximum(factors, 1))
        return factors, np.where(stands_alone, column_freedom, freedom)


def _mean_log_chi_square(freedom: float) -> float:
    """E log(χ²/d), on d degrees of freedom."""
    return float(special.digamma(freedom / 2) - math.log(freedom / 2))
