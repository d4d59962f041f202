"""Cuts a caller's data along its first axis, for cross-validating any estimator."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .. import statistics
from .._base.aliases import Array, Names, RandomState
from .._base.arrays import densified
from .._inputs.tables.containers import unwrapped
from .._inputs.tables.groups import shared_columns
from .._inputs.tables.matching import are_row_numbers
from .._inputs.tables.sample import Named, as_sample, unmasked
from .._linalg.csr import require_dense_memory
from .._tuning.splits import MIN_PART, make_splits


class Fold(NamedTuple):
    """The positions of one split's rows, in each group."""

    train: list[Array]
    validation: list[Array]


def groups_of(X: Any, must_share_columns: bool) -> list[Any]:
    """One table, or each of a tuple of them, in a form whose rows can be taken."""
    is_several = isinstance(X, tuple) and all(hasattr(k, "shape") or np.ndim(k) > 1 for k in X)
    groups = [_indexable(group) for group in (X if is_several else [X])]
    if len(groups) != 2:
        return groups
    first, second = map(column_names, groups)
    if not (first and second) or first == second:
        return groups
    if not must_share_columns and sorted(first) != sorted(second):  # as in a regression
        return groups
    columns = shared_columns(first, second)
    return [group.iloc[:, positions] for group, positions in zip(groups, columns, strict=True)]


def column_names(group: Any) -> Names:
    names = tuple(map(str, getattr(group, "columns", ())))
    return None if are_row_numbers(names) else names


def _indexable(X: Any) -> Any:
    """A pandas object stays one, with its labels. The rest is read as the estimators read it."""
    if hasattr(X, "iloc"):
        return X.compute() if hasattr(type(X), "compute") else X
    values, names = unwrapped(X)
    if sparse.issparse(values):
        return sparse.csr_array(values)
    if np.ma.isMaskedArray(values):
        values = unmasked(values, advice=None)
    values = np.asanyarray(values) if names is None else pd.DataFrame(values, columns=names)
    if not values.shape:
        raise ValueError(f"X must have a row for each sample; got {type(X).__name__}.")
    return values


def folds_of(groups: list[Any], cv: Any, random_state: RandomState) -> list[Fold]:
    """Split each group as the paper's estimators split a table. Equal lengths split alike."""
    if isinstance(cv, Iterator):
        cv = list(cv)
    sizes = [group.shape[0] for group in groups]
    by_size = {n: make_splits(cv, n, random_state) for n in dict.fromkeys(sizes)}
    if len({len(splits) for splits in by_size.values()}) > 1:
        raise ValueError(f"cv={cv!r} gives the groups different numbers of splits.")
    return [
        Fold([split.train for split in splits], [split.validation for split in splits])
        for splits in zip(*(by_size[n] for n in sizes), strict=True)
    ]


def rows_of(groups: list[Any], positions: list[Array]) -> list[Any]:
    """A copy of some rows of each group."""
    return [
        group.iloc[rows].copy() if hasattr(group, "iloc") else group[rows]
        for group, rows in zip(groups, positions, strict=True)
    ]


def sample_covariance_target(*groups: Any) -> Array:
    """The sample covariance of one table, or the first of two less the second."""
    if len(groups) > 2 or any(group.ndim != 2 for group in groups):
        shapes = ", ".join(str(group.shape) for group in groups)
        raise ValueError(
            f"The held-out rows have the shape {shapes}, so they have no sample covariance. Pass "
            "target=, a function from those rows to what is estimated."
        )
    covariances = [_sample_covariance(group) for group in groups]
    return covariances[0] if len(groups) == 1 else covariances[0] - covariances[1]


def _sample_covariance(rows: Any) -> Array:
    require_dense_memory(rows.shape[1], copies=3)
    sample = as_sample(Named(rows, None, min_rows=MIN_PART), allow_missing=True)
    values = np.asarray(densified(sample.values), np.float64)
    if sample.has_missing:
        return statistics.pairwise(values, values)[0]
    centred = values - values.mean(axis=0)
    return centred.T @ centred / (len(values) - 1)
