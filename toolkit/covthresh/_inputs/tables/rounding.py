"""Columns that are constant but for rounding. Left alone, their noise would pass for data."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.listing import list_unmoved

_EPSILON = 2.0**-52
_RELATIVE = 1000 * _EPSILON  # of a column's size
_SINGLE = 2.0**-22  # the same in float32
_NEAR_ONE = 64 * _EPSILON  # a return, as a ratio less 1 or a difference of logs, errs by so much


def _relative_tolerance(dtype: Any) -> float:
    return _SINGLE if dtype.itemsize == 4 else _RELATIVE


def _ends(values: Array) -> tuple[Array, Array]:
    """Half of each column's range, and its size."""
    low = np.fmin.reduce(values, axis=0).astype(np.float64)
    high = np.fmax.reduce(values, axis=0).astype(np.float64)
    return high / 2 - low / 2, np.abs(high)


def _noisy(values: Array) -> Array:
    """Mark the columns whose whole range is rounding."""
    half_range, size = _ends(values)
    tolerance = np.maximum(_relative_tolerance(values.dtype) * size, _NEAR_ONE)
    within = (half_range > 0) & (half_range <= tolerance / 2)
    for k in np.flatnonzero(within & (half_range > 1e-6 * size)):
        # Data in tiny units have all their digits, where rounding near 1 leaves whole steps.
        steps = np.nan_to_num(values[:, k]).astype(np.float64) / (_EPSILON / 2)
        within[k] = np.abs(steps - np.rint(steps)).max() < 1e-9 < np.abs(steps).max() / 2
    return within


def _suspects(values: Any) -> Array:
    """The columns that may be constant but for rounding. The first two rows clear nearly all."""
    if not isinstance(values, np.ndarray):
        counts = np.diff(values.indptr)
        largest = np.fmax.reduceat(np.append(np.abs(values.data), 0), values.indptr[:-1])
        return np.flatnonzero((counts == values.shape[0]) | ((counts > 0) & (largest <= _NEAR_ONE)))
    first_rows = np.array(values[:2], np.float64, order="C")
    suspects = np.empty(values.shape[1], np.int64)
    count = list_unmoved(first_rows, _relative_tolerance(values.dtype), _NEAR_ONE, suspects)
    return suspects[:count]


def without_rounding_noise(values: Any) -> Any:
    """A copy with such columns made constant, if there are any. Gaps stay."""
    if values.dtype.kind != "f" or values.dtype.itemsize < 4:
        return values
    suspects = _suspects(values)
    if not suspects.size:
        return values
    is_sparse = sparse.issparse(values)
    flattened = {}
    for part in strips(suspects.size, values.shape[0]):
        block = values[:, suspects[part]].toarray() if is_sparse else values[:, suspects[part]]
        for k in np.flatnonzero(_noisy(block)):
            column = block[:, [k]]
            flattened[suspects[part][k]] = np.where(np.isnan(column), np.nan, np.nanmedian(column))
    if not flattened:
        return values
    cleaned = values.tolil() if is_sparse else np.array(values)
    cleaned[:, list(flattened)] = np.hstack(list(flattened.values()))
    return sparse.csc_array(cleaned) if is_sparse else cleaned
