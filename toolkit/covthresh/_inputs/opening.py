"""Loads a caller's data into the engine, and reports the columns that need a look."""

from typing import Any

import numpy as np

from .. import statistics
from .._base.aliases import Array, Names
from .._base.messages import column_label, listing, warn
from .._base.slices import spans
from .._engine.protocol import Source
from .._engine.sources.custom import Statistic, StatisticSource
from .._engine.sources.dense import DenseSource
from .checks import check_choice
from .sample import FILL_ADVICE, PAIRWISE_ADVICE, as_sample

_MIN_SHARED_ROWS = 3


def open_source(
    X: Any, n_jobs: int | None, statistic: Statistic | None = None, missing: str | None = None
) -> tuple[Source, Names]:
    """``missing`` is None for a caller that has no such argument."""
    if missing is not None:
        check_choice(missing, "missing", ("raise", "pairwise"))
    if statistic is not None and not callable(statistic):
        raise TypeError(f"statistic must be a function of two blocks; got {statistic!r}.")
    sample = as_sample(X, missing == "pairwise", PAIRWISE_ADVICE if missing else FILL_ADVICE)
    if sample.has_missing and statistic is None:
        gapped = StatisticSource(sample.values, n_jobs, statistics.pairwise)
        observed = ~np.isnan(gapped.data)
        _warn_on_scarce_pairs(observed, sample.names)
        check_columns(gapped, sample.names, skip=observed.sum(axis=1) < _MIN_SHARED_ROWS)
        return gapped, sample.names
    source: Source
    if statistic is None:
        source = DenseSource(sample.values, n_jobs)
    else:
        source = StatisticSource(sample.values, n_jobs, statistic)
    check_columns(source, sample.names)
    return source, sample.names


def check_range(source: Source, names: Names) -> None:
    unusable = np.flatnonzero(~(source.variances >= 0))
    if unusable.size:
        raise ValueError(
            f"The variance of column {column_label(unusable[0], names)} is negative or outside "
            "float64's range. Rescale the column to a spread between 1e-150 and 1e150."
        )


def check_columns(source: Source, names: Names, skip: Array | None = None) -> None:
    check_range(source, names)
    constant = source.variances == 0
    if skip is not None:
        constant &= ~skip
    if constant.any():
        labels = listing(column_label(index, names) for index in np.flatnonzero(constant))
        subject = f"Column {labels} is" if constant.sum() == 1 else f"Columns {labels} are"
        warn(f"{subject} constant: variance 0, and no pairs.")


def _warn_on_scarce_pairs(observed: Array, names: Names) -> None:
    p, n = observed.shape
    counts = observed.sum(axis=1)
    # Two columns share at least count + count − n rows, which clears most without a product.
    at_risk = np.flatnonzero(counts + counts.min() - n < _MIN_SHARED_ROWS)
    seen = observed[at_risk].astype(np.float32)
    total, first = 0, ""
    for strip in spans(0, at_risk.size, 256):
        scarce = np.triu(seen[strip] @ seen[strip.start :].T < _MIN_SHARED_ROWS, 1)
        total += int(np.count_nonzero(scarce))
        if total and not first:
            i, j = at_risk[np.argwhere(scarce)[0] + strip.start]
            first = f"columns {column_label(i, names)} and {column_label(j, names)}"
    problems = []
    if total:
        problems.append(
            f"{total:,} of {p * (p - 1) // 2:,} pairs are observed together in fewer than three "
            f"rows, and are set to 0; the first is {first}."
        )
    if (empty := np.flatnonzero(counts < _MIN_SHARED_ROWS)).size:
        labels = listing(column_label(index, names) for index in empty)
        problems.append(f"With fewer than three values, the variance is 0 in column {labels}.")
    if problems:
        warn(" ".join(problems))
