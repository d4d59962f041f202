"""The test of a direct link (Liu, 2013): the paper's statistic, on each variable's residuals.

Let eᵢ be what the others leave of the variable i, vᵢ its variance, and bᵢⱼ its slope on j. Then

    Tᵢⱼ = cov(eᵢ, eⱼ) + vᵢ bⱼᵢ + vⱼ bᵢⱼ

estimates √(vᵢvⱼ) times the partial correlation. The last two terms cancel the first-order errors of
the slopes, so a lasso's shrunken ones will do.
"""

import math

import numpy as np

from ...._base.advice import option
from ...._base.aliases import Array
from ...._base.slices import strips
from ...._engine.records import Pairs
from ...._engine.running.blas import SingleThreadedBlas
from ...._engine.running.threads import thread_map
from ...._linalg.csr import require_dense_memory
from .declaration import Caution, NetworkTest, Setup
from .hidden_causes import completed, hidden_loadings
from .regressions import Regressions, regress_each_on_the_others

_NEGLIGIBLE_T = 0.05  # removing K hidden causes from p columns shifts t by about √(nK) / p
_STRONG = 0.6  # a partial correlation
# On m degrees of freedom t has the tails of Student's on m² / this, as simulated nulls show. The
# guard on θ̂ makes them lighter than Student's on m, unless m is very small.
_STUDENTS_FREEDOM = 12.0
_PRODUCTS_AT_ONCE = 2**28  # between which Ctrl-C is heard


class DirectTest(NetworkTest):
    """Tᵢⱼ over the guarded standard error of cov(eᵢ, eⱼ), brought to the normal scale."""

    name = "direct"
    chosen_by = ("direct", True)
    supports = ("covariates",)
    most_columns = 5000
    is_partial = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        p = self.table.p
        require_dense_memory(p, copies=10)
        values, _, places = self.table.variables(np.arange(p))
        data = values[places]
        data /= np.maximum(np.linalg.norm(data, axis=1), 1e-300)[:, None]
        imputed = np.empty((p, 0))
        with SingleThreadedBlas():
            loadings = hidden_loadings(setup)
            if math.sqrt(self.table.n * loadings.shape[1]) / p > _NEGLIGIBLE_T:
                data, imputed = completed(data, loadings, self.n_remaining)
            fit = regress_each_on_the_others(data, imputed, setup.design.span, setup.options)
            self._correlations = np.empty((p, p))
            self._t = np.empty((p, p))
            parts = list(strips(p, p * self.table.n, _PRODUCTS_AT_ONCE))
            list(thread_map(lambda rows: self._fill(fit, rows), parts, setup.options.n_jobs))
        self._is_given_all = fit.is_least_squares
        self._usual_freedom = self.n_remaining - float(np.median(fit.n_slopes))

    def _fill(self, fit: Regressions, rows: slice) -> None:
        """The partial correlations and the statistics of some variables, with all the others."""
        n = self.table.n
        deviations = np.sqrt(fit.variances)
        units = np.outer(deviations[rows], deviations)
        covariances = fit.residuals[rows] @ fit.residuals.T
        fourth_moments = n * fit.squares[rows] @ fit.squares.T
        theta = np.maximum((fourth_moments - covariances**2) / units**2, 1.0)
        corrected = covariances + fit.imputed[rows] @ fit.imputed.T
        corrected += fit.variances[rows, None] * fit.slopes[:, rows].T
        corrected += fit.variances * fit.slopes[rows]
        correlations = corrected / units

        mean_slopes = np.add.outer(fit.n_slopes[rows], fit.n_slopes) / 2  # of the two regressions
        freedom = np.maximum(self.n_remaining - mean_slopes, 1)
        # Least squares costs a row for each slope. A lasso's shrinkage makes up for its own.
        n_effective = freedom if fit.is_least_squares else self.n_remaining
        t = correlations * np.sqrt(n_effective / theta)
        t *= fit.deflation
        self._t[rows] = _on_the_normal_scale(t, freedom**2 / _STUDENTS_FREEDOM)
        self._correlations[rows] = correlations.clip(-1, 1)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        return Pairs(rows, columns, self._correlations[rows, columns], self._t[rows, columns])

    def cautions(self) -> list[Caution]:
        return [self._on_few_rows]

    def _on_few_rows(self, degrees: Array, cutoff: float) -> str | None:
        """For Gaussian rows a partial correlation r has t = r √(m / (1 + r²))."""
        if _STRONG * math.sqrt(max(self._usual_freedom, 0) / (1 + _STRONG**2)) > cutoff:
            return None
        return (
            f"{self.table.n:,} rows are too few to find direct links among {self.table.p:,} "
            f"columns: even a partial correlation of {_STRONG} would seldom pass. Use fewer "
            f"columns, or leave out {option('direct', True)}."
        )

    def facts(self) -> dict[str, str]:
        if self._is_given_all:
            return {"links": "direct, given all the other variables"}
        return {"links": "direct, by each variable's lasso, which assumes a sparse inverse"}


def _on_the_normal_scale(t: Array, freedom: Array) -> Array:
    """z² = m log(1 + t²/m) has nearly the tail that Student's t has on m degrees of freedom."""
    return np.sign(t) * np.sqrt(freedom * np.log1p(t**2 / freedom))
