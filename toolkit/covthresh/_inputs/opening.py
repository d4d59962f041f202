"""Loads a caller's data into the engine, and reports the columns that need a look."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from .. import statistics
from .._base.aliases import Array
from .._base.messages import listing, warn
from .._base.slices import spans
from .._engine.protocol import Source
from .._engine.sources import sparse
from .._engine.sources.blocks import BlockSource
from .._engine.sources.custom import PairStatistic, PairStatisticSource, StatisticSource
from .._engine.sources.dense import DenseSource
from .._engine.sources.gaps import GappedSource
from .._engine.sources.sparse_residuals import MOST_COVARIATES, SparseResiduals
from .design import Design, left_by
from .sample import Sample
from .study import prepared
from .user_statistic import warn_if_tiling_matters

_MIN_SHARED_ROWS = 3


def open_source(
    X: Any,
    n_jobs: int | None,
    statistic: Any = None,
    missing: str | None = None,
    transform: str | None = None,
    will_split: bool = True,
    **weighting: Any,
) -> tuple[BlockSource, Sample]:
    sample, design = prepared(X, transform, missing, **weighting)
    if sample.weights is not None and sample.has_missing:
        raise ValueError(
            "Thresholding has no standard error for weights and gaps together. ct.blend takes both."
        )
    return source_of(sample, n_jobs, statistic, design, dense=bool(design) and will_split), sample


def source_of(
    sample: Sample,
    n_jobs: int | None,
    statistic: Any,
    design: Design | None = None,
    dense: bool = False,
) -> BlockSource:
    """The statistic on what the design leaves of the sample."""
    if statistic is not None and not callable(statistic):
        raise TypeError(
            f"statistic must be a function of two blocks, or a @ct.statistic; got {statistic!r}."
        )
    if statistic is None or statistic in (statistics.guarded, statistics.pairwise):
        designs = [design] if design else []
        return open_alike([sample], n_jobs, statistic is statistics.guarded, designs, dense)[0]
    if sample.weights is not None:
        raise ValueError("Your statistic sees no weights, so it cannot go with unequal ones.")
    values = left_by(design, sample)
    if isinstance(statistic, PairStatistic):
        source: StatisticSource = PairStatisticSource(values, n_jobs, statistic)
    else:
        source = StatisticSource(values, n_jobs, statistic)
        warn_if_tiling_matters(source)
    check_columns(source, sample)
    return source


def open_alike(
    samples: Sequence[Sample],
    n_jobs: int | None,
    guarded: bool,
    designs: Sequence[Design] = (),
    dense: bool = False,
) -> list[Any]:
    """A source for each sample, or for what its design leaves, all of the class that suits them.

    Given ``designs``, the sources may be restricted to a region.
    """
    gaps = any(k.has_missing for k in samples)
    lost = max((k.lost for k in designs), default=0)
    dense = dense or any(sample.weights is not None for sample in samples)
    stay_sparse = not (gaps or dense or lost > MOST_COVARIATES)
    stay_sparse = stay_sparse and all(sparse.suits(sample.values) for sample in samples)
    sources: list[Any] = []
    for sample, design in zip_longest(samples, designs):
        if stay_sparse and design:
            source: Any = SparseResiduals(sample.values, n_jobs, guarded, design.basis)
        elif stay_sparse:
            source = sparse.SparseSource(sample.values, n_jobs, guarded)
        else:
            values = left_by(design, sample)
            if gaps:
                source = GappedSource(values, n_jobs, guarded=guarded)
            else:
                source = DenseSource(values, n_jobs, guarded=guarded, weights=sample.weights)
        if sample.has_missing:
            _warn_on_scarce_pairs(source.seen, sample)
        scarce = source.counts < _MIN_SHARED_ROWS if sample.has_missing else None
        check_columns(source, sample, scarce, adjusted=bool(design and design.has_covariates))
        sources.append(source)
    return sources


def check_range(source: Source, sample: Sample) -> None:
    unusable = np.flatnonzero(~(source.variances >= 0))
    if unusable.size:
        raise ValueError(
            f"The variance of column {sample.label(unusable[0])} is negative or outside "
            "float64's range. Rescale the column to a spread between 1e-150 and 1e150."
        )


def check_columns(
    source: Source, sample: Sample, skip: Array | None = None, adjusted: bool = False
) -> None:
    check_range(source, sample)
    constant = source.variances == 0
    if skip is not None:
        constant &= ~skip
    if constant.any():
        labels = listing(map(sample.label, np.flatnonzero(constant)))
        subject = f"Column {labels} is" if constant.sum() == 1 else f"Columns {labels} are"
        warn(f"{subject} constant{' given the covariates' * adjusted}: variance 0, and no pairs.")


def _warn_on_scarce_pairs(observed: Array, sample: Sample) -> None:
    p, n = observed.shape
    counts = observed.sum(axis=1)
    # Two columns share at least count + count − n rows, which clears most without a product.
    at_risk = np.flatnonzero(counts + counts.min() - n < _MIN_SHARED_ROWS)
    seen = observed[at_risk].astype(np.float32)
    total = 0
    first = ""
    for strip in spans(0, at_risk.size, 256):
        scarce = np.triu(seen[strip] @ seen[strip.start :].T < _MIN_SHARED_ROWS, 1)
        total += int(np.count_nonzero(scarce))
        if total and not first:
            i, j = at_risk[np.argwhere(scarce)[0] + strip.start]
            first = f"columns {sample.label(i)} and {sample.label(j)}"
    problems = []
    if total:
        problems.append(
            f"{total:,} of {p * (p - 1) // 2:,} pairs are observed together in fewer than three "
            f"rows, and are set to 0; the first is {first}."
        )
    empty = np.flatnonzero(counts < _MIN_SHARED_ROWS)
    if empty.size:
        labels = listing(map(sample.label, empty))
        problems.append(f"With fewer than three values, the variance is 0 in column {labels}.")
    if problems:
        warn(" ".join(problems))
