"""The fourth moments of listed pairs, on which the tests of a correlation rest."""

import numpy as np

from ...._base.aliases import Array
from ...._base.slices import strips
from ...._engine.tables.data_table import DataTable
from ...._kernels.pair_sums import standardised_moments


class FourthMoments:
    """For each pair, with x and y scaled to mean square 1: r and three means of fourth powers.

    ``weights``, one for each sample, enter the fourth powers only.
    """

    def __init__(
        self, table: DataTable, rows: Array, columns: Array, weights: Array | None = None
    ) -> None:
        if weights is None:
            weights = np.ones(table.n)
        parts = [np.zeros((4, 0))]
        for part in strips(rows.size, table.n):  # a sparse table makes these variables dense
            values, _, places = table.variables(np.append(rows[part], columns[part]))
            left, right = places.reshape(2, -1)
            parts.append(np.zeros((4, left.size)))
            standardised_moments(values, weights, left, right, parts[-1])
        r, self._xxyy, self._xy_by_squares, self._squares_squared = np.hstack(parts)
        self.r = np.clip(r, -1.0, 1.0)

    def variance_at(self, rho: Array | float) -> Array:
        """Var(xy − s (x² + y²)/2) with s = ρ · sign(r).

        It is the variance of √n · r where the correlation has the size ρ. At ρ = 0 it is θ̂.
        """
        s = rho * np.sign(self.r)
        mean_square = self._xxyy - s * self._xy_by_squares + s * s * self._squares_squared / 4
        return mean_square - (self.r - s) ** 2

    def guarded_variance_at(self, rho: Array | float) -> Array:
        """The same, but never under its value for Gaussians, (1 − ρ²)²."""
        return np.maximum(self.variance_at(rho), (1 - rho**2) ** 2)

    def t(self, rho: float, variance: Array, n: float) -> Array:
        """sign(r) · (|r| − ρ)₊ · √(n / variance)."""
        excess = np.maximum(np.abs(self.r) - rho, 0)
        return np.sign(self.r) * excess * np.sqrt(n / variance)
