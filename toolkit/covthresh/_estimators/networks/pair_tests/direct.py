"""The test of a direct link: a correlation that is left once other variables are regressed out."""

import math

import numpy as np
from scipy import sparse

from ...._base.advice import option
from ...._base.aliases import Array
from ...._engine.passes.step_up import StepUp
from ...._engine.records import Pairs
from ...._engine.running.blas import SingleThreadedBlas
from ...._kernels.partial_tests import given_all_others, given_neighbours
from ...._linalg.csr import require_dense_memory
from ...._linalg.sparse_inverse import solve
from .declaration import Caution, NetworkTest, Setup
from .guarded_test import TAIL_CORRECTION
from .hidden_causes import completed, hidden_loadings

_ROWS_FOR_ALL = 10  # for each column, from which conditioning on all the others costs little power
_SINGULAR = 1e-6  # an eigenvalue of the correlations, as copies of a column leave
_NEGLIGIBLE_T = 0.05  # removing K hidden causes from p columns shifts t by about √(nK) / p
_STRONG = 0.6  # a partial correlation


class DirectTest(NetworkTest):
    """The guarded t of two variables' residuals.

    With enough rows they are regressed on all the other variables. Otherwise a graphical lasso at
    λ = √(log p / n) picks each variable's neighbours, and both are regressed on those of either. If
    a pair has no link, the true neighbours of just one of them leave it uncorrelated.
    """

    name = "direct"
    supports = ("covariates",)
    most_columns = 5000

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        p = self.table.p
        require_dense_memory(p, copies=10)
        values, _, places = self.table.variables(np.arange(p))
        data = values[places]
        data /= np.maximum(np.linalg.norm(data, axis=1), 1e-300)[:, None]
        self._least_t = float(self.step_up(1, setup.options.fdr).critical(1))
        self._leverage = setup.design.span.leverage
        self._penalty = math.sqrt(math.log(max(p, 2)) / self.n_remaining)
        self._is_given_all = False
        with SingleThreadedBlas():
            loadings = hidden_loadings(setup)
            if math.sqrt(self.table.n * loadings.shape[1]) / p > _NEGLIGIBLE_T:
                data, S = completed(data, loadings, self._penalty)
            else:
                S = data @ data.T
                np.fill_diagonal(S, 1.0)
                has_rows = self.n_remaining >= _ROWS_FOR_ALL * p
                self._is_given_all = has_rows and np.linalg.eigvalsh(S)[0] > _SINGULAR
            if self._is_given_all:
                self._regress_on_all(data, S)
            else:
                self._find_neighbours(data, S)

    def _regress_on_all(self, data: Array, S: Array) -> None:
        precision = np.linalg.inv(S)
        roots = np.sqrt(precision.diagonal())
        residuals = precision @ data
        self._leverage = self._leverage + np.vecdot(data.T, residuals.T)
        self._data = residuals / roots[:, None]
        self._correlations = -precision / np.outer(roots, roots)
        self._usual_freedom = self.n_remaining - float(len(S))

    def _find_neighbours(self, data: Array, S: Array) -> None:
        graph = sparse.csr_array(solve(S, self._penalty).precision)
        self._neighbours = graph.indptr, graph.indices
        self._data = data
        self._correlations = S
        self._usual_freedom = self.n_remaining - 2 * graph.nnz / len(S)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        out = np.empty((2, rows.size))
        listed = rows.astype(np.int32), columns.astype(np.int32)
        if self._is_given_all:
            design = self._leverage, self._usual_freedom
            given_all_others(self._data, self._correlations, listed, design, out)
        else:
            design = self._leverage, float(self.n_remaining)
            given_neighbours(
                self._data, self._correlations, self._neighbours, listed, design, self._least_t, out
            )
        return Pairs(rows, columns, *out)

    def step_up(self, n_tests: int, fdr: float) -> StepUp:
        return StepUp(n_tests, fdr, TAIL_CORRECTION / self.table.n)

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
        return {"links": "direct, given each pair's neighbours, which assumes a sparse inverse"}
