"""What ``transform=`` does to a table before its pairs are tested. A sparse table stays sparse."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._base.aliases import Array
from .._base.arrays import densified
from .._base.memory import require_memory
from .._base.messages import listing, warn
from .._base.slices import strips
from .arguments import check_choice
from .diagnostics.depth import dominant_columns, warn_if_logged
from .normal_scores import normal_scores
from .tables.sample import Sample


def _dense(values: Any) -> Array:
    n, p = values.shape
    require_memory(f"Transforming the {n:,} × {p:,} data", 24 * n * p, "Use fewer rows or columns.")
    return np.array(densified(values), np.float64)


def _copy(sample: Sample) -> Any:
    stays_sparse = sparse.issparse(sample.values) and not sample.has_missing
    return sample.values.astype(np.float64) if stays_sparse else _dense(sample.values)


def _ranks(samples: Sequence[Sample]) -> list[Sample]:
    """Replace each column by its ranks, where ties share their mean rank and gaps stay."""
    from scipy.stats import rankdata

    tables = [_copy(sample) for sample in samples]
    for table, sample in zip(tables, samples, strict=True):
        n, p = table.shape
        if sparse.issparse(table):  # less the zeros' rank, so that they stay 0
            for start, stop in pairwise(table.indptr):
                values = table.data[start:stop]
                zeros = n - (stop - start)
                ranks = rankdata(values) + zeros * (values > 0)
                values[:] = ranks - np.count_nonzero(values < 0) - (zeros + 1) / 2
            continue
        for part in strips(p, n):
            policy = "omit" if sample.has_missing else "propagate"
            table[:, part] = rankdata(table[:, part], axis=0, nan_policy=policy)
    return _holding(samples, tables)


def _totals(table: Any, sample: Sample, transform: str, without: Any = ()) -> Array:
    """Each row's total, ``without`` some columns. A gap counts for its column's usual share."""
    entries = table.data if sparse.issparse(table) else table
    if (entries < 0).any():
        rows, columns = (table < 0).nonzero()
        raise ValueError(
            f"The {transform} transform needs counts or proportions, but row {rows[0]}, column "
            f"{sample.label(columns[0])} is negative. Are they transformed already?"
        )
    if sample.totals is not None:
        return sample.totals
    if len(without):
        table = table[:, np.setdiff1d(np.arange(table.shape[1]), without)]
    totals = np.nansum(table, axis=1) if sample.has_missing else table.sum(axis=1)
    if not totals.all():
        raise ValueError(
            f"The {transform} transform cannot scale row {totals.argmin()}, whose total is 0. "
            f"Drop the empty rows: there are {np.count_nonzero(totals == 0):,}."
        )
    if sample.has_missing:
        seen = ~np.isnan(table)
        usual = np.nansum(table, axis=0) / np.maximum(totals @ seen, 1e-300)
        totals *= usual.sum() / (seen @ usual)
    return totals


def _holding(samples: Sequence[Sample], tables: Sequence[Any]) -> list[Sample]:
    return [sample._replace(values=table) for sample, table in zip(samples, tables, strict=True)]


def _divide(table: Any, totals: Array) -> None:
    if sparse.issparse(table):
        table.data /= totals[table.indices]
    else:
        table /= totals[:, None]


def _left_out_of_totals(samples: Sequence[Sample]) -> list[Array]:
    """For each group, the columns that dominate the totals in any of the groups."""
    labels = [np.array(k.names or range(k.values.shape[1])) for k in samples]
    found = set()
    for sample_labels, sample in zip(labels, samples, strict=True):
        if sample.totals is None:
            found.update(sample_labels[dominant_columns(sample)].tolist())
    if found:
        warn(
            "Columns that vary by themselves, and are large enough to drive the row totals, are "
            f"kept out of those totals: {listing(map(repr, sorted(found, key=str)), 20)}."
        )
    return [
        np.flatnonzero([label in found for label in sample_labels.tolist()])
        for sample_labels in labels
    ]


def _log_counts(samples: Sequence[Sample]) -> list[Sample]:
    """log(1 + x · median total / total). Zeros stay 0, so depth must still be regressed out."""
    tables = [_copy(sample) for sample in samples]
    for table, sample in zip(tables, samples, strict=True):
        _totals(table, sample, "counts")  # refuses what is no count
        if sample.totals is None:
            warn_if_logged(sample)
    totals = [
        _totals(table, sample, "counts", without)
        for table, sample, without in zip(
            tables, samples, _left_out_of_totals(samples), strict=True
        )
    ]
    usual = np.median(np.concatenate(totals))
    for table, row_totals in zip(tables, totals, strict=True):
        _divide(table, row_totals / usual)
        entries = table.data if sparse.issparse(table) else table
        np.log1p(entries, out=entries)
    return [
        k._replace(depth=np.log(row_totals))
        for k, row_totals in zip(_holding(samples, tables), totals, strict=True)
    ]


def _log_ratios(samples: Sequence[Sample]) -> list[Sample]:
    tables = [_dense(sample.values) for sample in samples]
    for table, sample in zip(tables, samples, strict=True):
        _divide(table, _totals(table, sample, "clr"))
        warn_if_logged(sample)
    least = min(table[table > 0].min() for table in tables)
    for table, sample in zip(tables, samples, strict=True):
        np.log(np.maximum(table, least / 2, out=table), out=table)
        if sample.has_missing:  # or a gap in a large column would move its whole row
            table -= np.nansum(table, axis=0) / np.maximum(np.sum(~np.isnan(table), axis=0), 1)
        table -= np.nanmean(table, axis=1, keepdims=True)
    return _holding(samples, tables)


TRANSFORMS: dict[str, Callable[[Sequence[Sample]], list[Sample]]] = {
    "rank": _ranks,
    "counts": _log_counts,
    "clr": _log_ratios,
}


USE_TOTALS = "counts", "clr"


def check_transform(transform: Any) -> None:
    if transform is not None:
        check_choice(transform, "transform, unless None,", TRANSFORMS)


def transformed(
    samples: Sequence[Sample], transform: str | None, for_an_inverse: bool = False
) -> list[Sample]:
    """Transform groups alike: they share one median total, and one stand-in for zeros.

    Ranks do not keep the zeros of a Gaussian inverse, so for that they become normal scores.
    """
    if transform == "rank" and for_an_inverse and not any(k.has_missing for k in samples):
        tables = [_dense(sample.values) for sample in samples]
        return _holding(samples, [np.sqrt(len(x) - 1) * normal_scores(x.T).T for x in tables])
    return list(samples) if transform is None else TRANSFORMS[transform](samples)
