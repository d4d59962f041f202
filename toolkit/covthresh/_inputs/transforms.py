"""What ``transform=`` does to a table before its pairs are tested. A sparse table stays sparse."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._base.aliases import Array
from .._base.memory import require_memory
from .._base.messages import column_label, warn
from .._base.slices import strips
from .sample import Sample

_FEW_COLUMNS = 10
_UNEVEN = 0.2  # the totals' coefficient of variation
_SHARED = 2.0  # and their variance, over what independent columns would give


def _dense(values: Any) -> Array:
    n, p = values.shape
    require_memory(f"Transforming the {n:,} × {p:,} data", 24 * n * p, "Use fewer rows or columns.")
    return np.array(values.toarray() if sparse.issparse(values) else values, np.float64)


def _copy(sample: Sample) -> Any:
    stays_sparse = sparse.issparse(sample.values) and not sample.has_missing
    return sample.values.astype(np.float64) if stays_sparse else _dense(sample.values)


def _ranks(samples: Sequence[Sample]) -> list[Any]:
    from scipy.stats import rankdata

    tables = [_copy(sample) for sample in samples]
    for table, sample in zip(tables, samples, strict=True):
        n, p = table.shape
        if sparse.issparse(table):  # less the zeros' rank, so that they stay 0
            for start, stop in pairwise(table.indptr):
                values, zeros = table.data[start:stop], n - (stop - start)
                ranks = rankdata(values) + zeros * (values > 0)
                values[:] = ranks - np.count_nonzero(values < 0) - (zeros + 1) / 2
            continue
        for part in strips(p, n):
            policy = "omit" if sample.has_missing else "propagate"
            table[:, part] = rankdata(table[:, part], axis=0, nan_policy=policy)
    return tables


def _totals(table: Any, sample: Sample, transform: str) -> Array:
    """Each row's total. A gap counts for its column's usual share."""
    entries = table.data if sparse.issparse(table) else table
    if (entries < 0).any():
        rows, columns = (table < 0).nonzero()
        raise ValueError(
            f"The {transform} transform needs counts or proportions, but row {rows[0]}, column "
            f"{column_label(columns[0], sample.names)} is negative. Are they transformed already?"
        )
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


def _proportions(samples: Sequence[Sample], transform: str) -> tuple[list[Any], Array]:
    tables, totals = [_copy(sample) for sample in samples], []
    for table, sample in zip(tables, samples, strict=True):
        totals.append(own := _totals(table, sample, transform))
        if sparse.issparse(table):
            table.data /= own[table.indices]
        else:
            table /= own[:, None]
    return tables, np.concatenate(totals)


def _log_counts(samples: Sequence[Sample]) -> list[Any]:
    tables, totals = _proportions(samples, "counts")
    for table in tables:
        entries = table.data if sparse.issparse(table) else table
        entries *= np.median(totals)
        np.log1p(entries, out=entries)
    return tables


def _log_ratios(samples: Sequence[Sample]) -> list[Any]:
    tables = [_dense(table) for table in _proportions(samples, "clr")[0]]
    least = min(table[table > 0].min() for table in tables)
    for table, sample in zip(tables, samples, strict=True):
        np.log(np.maximum(table, least / 2, out=table), out=table)
        if sample.has_missing:  # or a gap in a large column would move its whole row
            table -= np.nansum(table, axis=0) / np.maximum(np.sum(~np.isnan(table), axis=0), 1)
        table -= np.nanmean(table, axis=1, keepdims=True)
    return tables


TRANSFORMS: dict[str, Callable[[Sequence[Sample]], list[Any]]] = {
    "rank": _ranks,
    "counts": _log_counts,
    "clr": _log_ratios,
}


def transformed(samples: Sequence[Sample], transform: str | None) -> list[Sample]:
    """Groups share one median total and one stand-in for zeros, so that they stay comparable."""
    if transform in (None, "rank"):
        any(map(_warned_of_depth, samples))
    if transform is None:
        return list(samples)
    tables = TRANSFORMS[transform](samples)
    return [sample._replace(values=table) for sample, table in zip(samples, tables, strict=True)]


def _warned_of_depth(sample: Sample) -> bool:
    values = sample.values
    n, p = values.shape
    entries = values.data[None] if sparse.issparse(values) else values
    for part in strips(len(entries), entries.shape[1], 2**16):
        if ((entries[part] < 0) | (entries[part] > np.floor(entries[part] * 1.0))).any():
            return False
    if p < _FEW_COLUMNS or not (entries > 1).any():
        return False
    table = _copy(sample)
    if sample.has_missing:
        table = np.where(np.isnan(table), np.nansum(table, axis=0) / n, table)
    totals, independent = (
        table.sum(axis=1),
        (table * table).sum() / n - np.sum(table.mean(axis=0) ** 2),
    )
    if totals.var() <= max(_SHARED * independent, (_UNEVEN * totals.mean()) ** 2):
        return False
    warn(
        f"These look like raw counts, and their row totals differ widely, from {totals.min():,.0f} "
        f"to {totals.max():,.0f}. Such uneven depth alone joins every pair. Pass "
        'transform="counts" (--transform counts in the command).'
    )
    return True
