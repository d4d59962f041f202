"""Hands a caller's data to the engine, as a table and a statistic on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import statistics
from .._base.advice import refusing
from .._base.messages import warn
from .._engine.statistics.guarded import GuardedStatistic
from .._engine.statistics.paper import PaperStatistic
from .._engine.statistics.protocol import TileStatistic
from .._engine.statistics.user_written import CompiledStatistic, PairFunction, UsersStatistic
from .._engine.tables.choice import choose_table, should_stay_sparse
from .._engine.tables.data_table import DataTable
from .._extensions.user_statistic import without_partial
from .design.regression import Design, residuals_of
from .diagnostics.columns import MIN_SHARED_ROWS, check_columns, warn_on_scarce_pairs
from .study import prepared
from .tables.sample import Sample

_PROBED = 24  # columns
_SAME = 1e-4  # of a pair's estimate and error together, which allows for float32


def open_statistic(
    X: Any,
    n_jobs: int | None,
    *,
    statistic: Any = None,
    missing: str | None = None,
    transform: str | None = None,
    weights: Any = None,
    halflife: float | None = None,
    will_split: bool = False,
) -> tuple[TileStatistic, Sample]:
    """Check and transform X, and return the statistic on it, with the checked sample.

    The keywords are the public ones. ``will_split`` says that cross-validation follows.
    """
    is_weighted = weights is not None or halflife is not None
    with refusing(["missing"] if is_weighted else []):  # the paper's θ̂ takes one or the other
        sample, design = prepared(X, transform, missing, weights, halflife)
    if sample.weights is not None and sample.has_missing:
        raise ValueError(
            "Thresholding has no standard error for weights and gaps together. ct.blend takes both."
        )
    needs_dense = design is not None and will_split  # sparse residuals cannot be split
    return statistic_on(sample, design, statistic, n_jobs, needs_dense), sample


def statistic_on(
    sample: Sample, design: Design | None, statistic: Any, n_jobs: int | None, dense: bool = False
) -> TileStatistic:
    """The engine's form of a ``statistic=`` argument, on what the design leaves of the sample."""
    if statistic is None or statistic in (statistics.pairwise, statistics.guarded):
        (table,) = open_tables([sample], [design], n_jobs, dense)
        return GuardedStatistic(table) if statistic is statistics.guarded else PaperStatistic(table)
    if not callable(statistic):
        raise TypeError(
            f"statistic must be a function of two blocks, or a @ct.statistic; got {statistic!r}."
        )
    if sample.weights is not None:
        raise ValueError("Your statistic sees no weights, so it cannot go with unequal ones.")
    statistic = without_partial(statistic)
    table = choose_table(residuals_of(sample, design), n_jobs, raw=True)
    made: TileStatistic
    if isinstance(statistic, PairFunction):
        made = CompiledStatistic(table, statistic, n_jobs)
    else:
        made = UsersStatistic(table, statistic, n_jobs)
        warn_if_tiling_matters(made)
    check_columns(made.variances, sample)
    return made


def open_tables(
    samples: Sequence[Sample],
    designs: Sequence[Design | None],
    n_jobs: int | None,
    dense: bool = False,
) -> list[DataTable]:
    """A table of each sample's residuals under its design. All are of one kind.

    Only a table that was given a design, even an empty one, can be scanned over part of its pairs.
    """
    has_gaps = any(sample.has_missing for sample in samples)
    stay_sparse = not (has_gaps or dense)
    for sample, design in zip(samples, designs, strict=True):
        n_covariates = 0 if design is None else design.n_covariates
        if sample.weights is not None or not should_stay_sparse(sample.values, n_covariates):
            stay_sparse = False

    tables = []
    for sample, design in zip(samples, designs, strict=True):
        if stay_sparse:
            basis = None if design is None else design.span.vectors
            scales = None if design is None else design.row_scales
            table = choose_table(
                sample.values, n_jobs, stay_sparse=True, basis=basis, row_scales=scales
            )
        else:
            values = residuals_of(sample, design)
            table = choose_table(values, n_jobs, has_gaps=has_gaps, weights=sample.weights)
        _report_columns(table, sample, design)
        tables.append(table)
    return tables


def _report_columns(table: DataTable, sample: Sample, design: Design | None) -> None:
    is_scarce = None
    if sample.has_missing:
        _, observed, _ = table.variables(np.arange(table.p))
        warn_on_scarce_pairs(observed, sample)
        is_scarce = observed.sum(axis=1) < MIN_SHARED_ROWS
    is_adjusted = design is not None and design.has_covariates
    check_columns(table.variances, sample, is_scarce, is_adjusted)


def warn_if_tiling_matters(statistic: TileStatistic) -> None:
    """Ask for the same pairs within a tile and within a smaller one."""
    size = min(statistic.table.p, _PROBED)
    if size < 4:
        return
    whole = statistic.block(slice(0, size))
    rows = slice(1, size // 2)
    columns = slice(size // 2, size)
    within = np.array(statistic.tile(whole, whole))[:, rows, columns]
    try:
        alone = np.array(statistic.tile(statistic.block(rows), statistic.block(columns)))
    except (ValueError, IndexError):  # it takes the two blocks for one
        alone = np.full(within.shape, np.inf)
    differs = np.abs(within - alone) > _SAME * np.abs(within).sum(axis=0)
    if differs.any():
        i, j = np.argwhere(differs)[0, 1:] + [rows.start, columns.start]
        warn(
            f"The statistic's answer for columns {i} and {j} depends on the tiling: it changes "
            "with the other columns in their blocks. A statistic sees one tile's columns only, so "
            "do any operation along rows to X first, or with transform=."
        )
