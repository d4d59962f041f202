"""Finds rows that stand on both sides of a split, which makes noise look real."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .._base.aliases import Array
from .._base.messages import warn
from .._base.slices import strips
from .._engine.records import Split

_TELLING_VALUES = 20  # nonzero whole numbers in a row, past which a repeat is no accident


def warn_on_repeated_rows(X: Any, splits: Sequence[Split]) -> None:
    """Warn if a split trains on a row and validates on its copy."""
    if not scipy.sparse.issparse(X) and len(set(X[:, -1].tolist())) == len(X):
        return  # the usual case, at next to no cost
    _, first, kind, copies = np.unique(
        _row_keys(X), return_index=True, return_inverse=True, return_counts=True
    )
    if first.size == X.shape[0]:
        return
    repeated = copies > 1
    repeated[repeated] = _no_accident(X[first[repeated]])
    on_both_sides = (np.intersect1d(kind[split.train], kind[split.validation]) for split in splits)
    if any(repeated[kinds].any() for kinds in on_both_sides):
        one, other = np.flatnonzero(kind == kind[first[repeated].min()])[:2]
        warn(
            f"{(copies - 1)[repeated].sum():,} of {X.shape[0]:,} rows repeat an earlier row, such "
            f"as row {other} of row {one}. Copies on both sides of a split make cross-validation "
            "keep noise. Drop them, or use splits that keep copies together."
        )


def _no_accident(rows: Any) -> Array:
    """Mark the rows too detailed to repeat by chance, as a few small whole numbers can."""
    rows = scipy.sparse.csr_array(rows, dtype=np.float64)
    rows.data[np.isnan(rows.data)] = 0.0
    rows.eliminate_zeros()
    filled = np.diff(rows.indptr)
    rows.data = 1.0 * (rows.data % 1 > 0)
    return (filled >= _TELLING_VALUES) | (rows.sum(axis=1) > 2)


def _row_keys(X: Any) -> Array:
    """A hash of each row's values."""
    if scipy.sparse.issparse(X):  # equal rows get equal sums, as their terms come in one order
        X = X.astype(np.float64)
        X.data[np.isnan(X.data)] = np.pi  # any value that is unlikely to be there
        largest = abs(X).max(axis=0).toarray().ravel()
        return X @ (np.random.default_rng(0).random(X.shape[1]) / np.where(largest, largest, 1))
    odd = np.arange(1, 2 * X.shape[1], 2, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    keys = []
    for part in strips(len(X), X.shape[1], 2**16):
        bits = (np.array(X[part], np.float64, order="C") + 0.0).view(np.uint64)  # −0 becomes 0
        mixed = (bits ^ (bits >> np.uint64(31))) * odd
        keys.append((mixed ^ (mixed >> np.uint64(29))).sum(axis=1, dtype=np.uint64))
    return np.concatenate(keys)
