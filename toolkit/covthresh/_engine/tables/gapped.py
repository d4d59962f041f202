"""A table with gaps, where each pair uses the samples that it shares.

Two complete variables get the paper's σ̂ and θ̂. Any other pair gets Pearson's r on its m shared
samples, times its variables' standard deviations, and a t that is never above r · √(m − 2.5).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.slices import strips
from ..._kernels import shared_rows as kernels
from ..records import Candidates
from ..tiles import product, scratch
from .centring import CentredTable, centre_and_scale
from .data_table import Block
from .dense import complete_moments, complete_pair_moments


@dataclass
class GappedBlock(Block):
    """Its values are centred on the observed ones among its own samples, with 0 in the gaps."""

    powers: Array  # (3, variables, samples): x, x² and 1 for the table's own x, or 0 in a gap
    means: Array  # of that x, on these samples
    complete: Array  # the positions of the variables that have no gap here


class GappedTable(CentredTable):
    """X has NaN in its gaps."""

    has_gaps = True

    def __init__(self, X: Any, n_jobs: int | None) -> None:
        n, p = X.shape
        self.observed = np.empty((p, n), np.bool_)
        for part in strips(p, n):
            self.observed[part] = ~np.isnan(densified(X[:, part])).T
        centred = centre_and_scale(X, n_jobs, observed=self.observed)
        super().__init__(centred)
        self.variances = centred.variances(1.0) * _inverse_divisors(self.observed.sum(axis=1))

    def block(self, columns: Any, samples: Array | None = None) -> GappedBlock:
        """These variables, each centred on the values that it has in these samples."""
        x = self.data[columns]
        observed = self.observed[columns]
        if samples is not None:
            x = x.take(samples, axis=1)
            observed = observed.take(samples, axis=1)
        powers = np.array([x, x * x, observed])
        counts = powers[2].sum(axis=1)
        means = x.sum(axis=1) / np.maximum(counts, 1)
        values = (x - means[:, None]) * powers[2]
        variances = np.vecdot(values, values) * _inverse_divisors(counts)
        deviations = np.sqrt(variances) * self.scale[columns]
        n = values.shape[1]
        complete = np.flatnonzero(counts == n)
        return GappedBlock(columns, values, deviations, float(n), powers, means, complete)

    def covariance(self, left: Any, right: Any, buffer: str = "sigma") -> Array:
        return self.covariance_from(self.shared_sums(left, right), left, right, buffer)

    def moments(self, left: Any, right: Any) -> tuple[Array, Array]:
        return self.moments_from(self.shared_sums(left, right), left, right)

    def shared_sums(self, left: GappedBlock, right: GappedBlock, buffer: str = "sums") -> Array:
        """Six tiles: Σx, Σx², m, Σy, Σy² and Σxy over each pair's m shared samples."""
        _, height, n = left.powers.shape
        width = right.powers.shape[1]
        x, _, x_observed = left.powers
        y, _, y_observed = right.powers
        sums = scratch(buffer, (6, height, width))
        np.matmul(left.powers.reshape(-1, n), y_observed.T, out=sums[:3].reshape(-1, width))
        np.matmul(x_observed, right.powers[:2].mT, out=sums[3:5])
        np.matmul(x, y.T, out=sums[5])
        return sums

    def covariance_from(self, sums: Array, left: Block, right: Block, buffer: str) -> Array:
        """A tile of σ̂, given the ``shared_sums``."""
        sigma = scratch(buffer, sums.shape[1:])
        kernels.finish_covariance(sums, left.deviations, right.deviations, sigma)
        return sigma

    def moments_from(
        self, sums: Array, left: GappedBlock, right: GappedBlock
    ) -> tuple[Array, Array]:
        """Tiles of σ̂ and of its standard error, given the ``shared_sums``."""
        of_complete = None
        if left.complete.size and right.complete.size:
            _, tile = complete_moments(self, self._complete_part(left), self._complete_part(right))
            of_complete = tile.copy()
        sigma = self.covariance_from(sums, left, right, "sigma")
        standard_error = product("standard error", left.squares, right.squares)
        left_summary = np.array([left.means, left.deviations])
        right_summary = np.array([right.means, right.deviations])
        kernels.finish_standard_error(sums, sigma, left_summary, right_summary, standard_error)
        if of_complete is not None:
            standard_error[np.ix_(left.complete, right.complete)] = of_complete
        return sigma, standard_error

    def _complete_part(self, block: GappedBlock) -> Block:
        chosen = block.complete
        columns = np.arange(self.p)[block.columns][chosen]
        return Block(columns, block.values[chosen], block.deviations[chosen], block.n)

    def _on_shared_samples(self, rows: Array, columns: Array) -> Array:
        """Three rows: each pair's r, its standard error, and its number of shared samples."""
        out = np.empty((3, rows.size))
        kernels.gapped_pairs(self.data, self.observed, rows, columns, out)
        return out

    def pair_moments(self, rows: Array, columns: Array) -> Candidates:
        r, error_of_r, shared = self._on_shared_samples(rows, columns)
        unit = self.deviations[rows] * self.deviations[columns]
        standard_error = error_of_r * unit
        is_complete = shared == self.n
        if is_complete.any():
            complete = complete_pair_moments(self, rows[is_complete], columns[is_complete])
            standard_error[is_complete] = complete.standard_error
        return Candidates(rows, columns, r * unit, standard_error)

    def shared_samples(self, rows: Array, columns: Array) -> Array:
        return self._on_shared_samples(rows, columns)[2].astype(np.int64)

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        return self.data, self.observed, chosen


def _inverse_divisors(counts: Array) -> Array:
    """1 / (m − 1) for m observed values, or 0 where they are too few for a variance."""
    return np.where(counts >= kernels.LEAST_SHARED, 1 / np.maximum(counts - 1, 1), 0.0)
