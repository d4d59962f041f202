"""The correlations that the graphical lasso starts from: those of a table, or of an estimate."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, Protocol

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._engine.passes.survivors import Threshold
from ..._engine.runner import Runner
from ..._engine.running.blas import SingleThreadedBlas
from ..._engine.scales import CORRELATION_SCALE
from ..._engine.scan import Scan
from ..._engine.statistics.paper import PaperStatistic
from ..._engine.tables.choice import choose_table
from ..._fit import Estimate
from ..._linalg.spectrum import smallest_eigenvalue
from ...rules import Hard

_NARROW = 500  # columns, up to which all of a table's correlations are kept along the path
_ROUND_OFF = 1e-8  # of an eigenvalue of the correlations, for each variable
_STRIP = 2**22  # entries of an estimate that are searched at once

PairBatches = Generator[tuple[Array, Array], None, None]


class Correlations(Protocol):
    deviations: Array

    def among(self, columns: Array) -> Array:
        """The dense correlation matrix of some columns."""

    def pairs_above(self, penalty: float) -> PairBatches:
        """The rows and columns of the correlations whose size exceeds the penalty, in batches."""


class OfTable:
    def __init__(self, rows: Array, n_jobs: int | None) -> None:
        self._table = choose_table(rows, n_jobs)
        self._n_jobs = n_jobs
        self.deviations = np.sqrt(self._table.variances)
        self._divisors = np.where(self.deviations > 0, self.deviations, np.inf)
        self._means = rows.mean(axis=0)
        self._rows = rows
        self._all_correlations: Array | None = None
        if self._table.p <= _NARROW:
            self._all_correlations = self.among(slice(None))

    def standardised(self, rows: Array) -> Array:
        """Other rows, on this table's scale. A constant column becomes 0."""
        return (rows - self._means) / self._divisors

    def among(self, columns: Any) -> Array:
        if self._all_correlations is not None:
            return self._all_correlations[np.ix_(columns, columns)]
        z = self._rows[:, columns] - self._means[columns]
        z /= self._divisors[columns]
        z -= z.mean(axis=0)  # what rounding left of a large offset
        with SingleThreadedBlas():
            S = z.T @ z
        lengths = np.sqrt(np.maximum(S.diagonal(), 1e-300))
        S /= np.outer(lengths, lengths)
        np.fill_diagonal(S, 1.0)
        return S

    def pairs_above(self, penalty: float) -> PairBatches:
        """Those that the universal threshold keeps. On a wide table it is never held whole."""
        if self._all_correlations is not None:
            rows, columns = np.nonzero(np.triu(np.abs(self._all_correlations) > penalty, 1))
            yield rows.astype(np.int32), columns.astype(np.int32)
            return
        task = Threshold(CORRELATION_SCALE, Hard(), penalty)
        with Runner(Scan(PaperStatistic(self._table)), self._n_jobs, False, None) as runner:
            for kept in runner.map(task, task.panels(runner.scan), "Splitting"):
                for pairs in kept.tiles:
                    yield pairs.rows, pairs.columns


class OfEstimate:
    def __init__(self, estimate: Estimate) -> None:
        self.deviations = np.sqrt(estimate.diagonal())
        self._parts = estimate._parts.unit_free()
        lowest = smallest_eigenvalue(self._parts)
        if lowest < -_ROUND_OFF * self._parts.p:
            raise ValueError(
                f"The estimate is indefinite: its correlations have the eigenvalue {lowest:.3g}. "
                "The graphical lasso may then have no solution. Repair it first, with "
                'estimate.positive_definite(method="nearest").'
            )

    def among(self, columns: Array) -> Array:
        S = self._parts.subset(columns).toarray()
        np.fill_diagonal(S, 1.0)
        return S

    def pairs_above(self, penalty: float) -> PairBatches:
        loadings = self._parts.loadings
        for strip in strips(self._parts.p, self._parts.p, _STRIP):
            block = self._parts.sparse[strip]
            if self._parts.rank:
                block = block.toarray() + loadings[strip] @ loadings.T
            rows, columns = (abs(block) > penalty).nonzero()
            rows = rows + strip.start
            is_pair = rows < columns
            yield rows[is_pair].astype(np.int32), columns[is_pair].astype(np.int32)
