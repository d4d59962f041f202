"""Loads a caller's data into the engine, and reports the columns that need a look."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import statistics
from .._base.aliases import Array, Names
from .._base.messages import column_label, listing, warn
from .._base.slices import spans
from .._engine.protocol import Source
from .._engine.sources import sparse
from .._engine.sources.blocks import BlockSource
from .._engine.sources.custom import Statistic, StatisticSource
from .._engine.sources.dense import DenseSource
from .._engine.sources.gaps import GappedSource
from .._engine.sources.two_groups import Group
from .checks import check_choice
from .sample import FILL_ADVICE, PAIRWISE_ADVICE, Sample, as_sample

_MIN_SHARED_ROWS = 3


def checked_sample(X: Any, missing: str | None) -> Sample:
    """``missing`` is None for a caller that has no such argument."""
    if missing is not None:
        check_choice(missing, "missing", ("raise", "pairwise"))
    return as_sample(X, missing == "pairwise", PAIRWISE_ADVICE if missing else FILL_ADVICE)


def open_source(
    X: Any, n_jobs: int | None, statistic: Statistic | None = None, missing: str | None = None
) -> tuple[BlockSource, Sample]:
    if statistic is not None and not callable(statistic):
        raise TypeError(f"statistic must be a function of two blocks; got {statistic!r}.")
    sample = checked_sample(X, missing)
    if statistic is None or statistic in (statistics.guarded, statistics.pairwise):
        return open_alike([sample], n_jobs, statistic is statistics.guarded)[0], sample
    source = StatisticSource(sample.values, n_jobs, statistic)
    check_columns(source, sample.names)
    return source, sample


def open_alike(samples: Sequence[Sample], n_jobs: int | None, guarded: bool) -> list[Group]:
    """A source for each sample, all of the one class that suits them."""
    kind: Any = DenseSource
    if any(sample.has_missing for sample in samples):
        kind = GappedSource
    elif all(sparse.suits(sample.values) for sample in samples):
        kind = sparse.SparseSource
    sources = [kind(sample.values, n_jobs, guarded=guarded) for sample in samples]
    for source, sample in zip(sources, samples, strict=True):
        if sample.has_missing:
            _warn_on_scarce_pairs(source.seen, sample.names)
        check_columns(
            source, sample.names, source.counts < _MIN_SHARED_ROWS if sample.has_missing else None
        )
    return sources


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
