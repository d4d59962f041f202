"""Reads ``cv=`` into training and validation rows."""

from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from .._base.advice import option
from .._base.aliases import Array, RandomState
from .._engine.records import Split
from .._inputs.tables.sample import Sample

MIN_PART = 2  # rows; a covariance needs two


def splits_of(sample: Sample, cv: Any, random_state: RandomState) -> list[Split]:
    """The splits of a sample. Listed splits count the caller's rows, even any of no weight."""
    kept = sample.kept_rows
    n = sample.values.shape[0]
    if kept is not None and hasattr(cv, "split"):
        cv = listed_splits(cv, np.empty((n, 1)))
        if all(np.max(part, initial=0) < n for split in cv for part in split):
            kept = None  # it split the rows that it was given, which a predefined one does not
    if kept is None or isinstance(cv, Integral):
        return make_splits(cv, n, random_state)
    places = np.cumsum(kept) - 1
    given = make_splits(cv, kept.size, random_state)
    left = [[places[part[kept[part]]] for part in split[:2]] for split in given]
    return make_splits(left, n, random_state)


def make_splits(cv: Any, n: int, random_state: RandomState) -> list[Split]:
    """The splits of n rows for a ``cv=`` argument."""
    if isinstance(cv, Integral) and not isinstance(cv, bool):
        return _folds(int(cv), n, random_state)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            "cv must be a number of folds, a scikit-learn splitter, or an iterable of "
            f"(train, validation) row indices; got {cv!r}."
        )
    if hasattr(cv, "split"):
        cv = listed_splits(cv, np.empty((n, 1)))
    splits = [_checked(split, number, n) for number, split in enumerate(cv)]
    if not splits:
        raise ValueError("cv gave no splits. A generator can be used only once; pass a list.")
    return splits


def listed_splits(splitter: Any, X: Any, *y: Any) -> list[Any]:
    try:
        return list(splitter.split(X, *y))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"cv={splitter!r} could not split {X.shape[0]} rows: {error} If it needs labels or "
            "groups, pass cv=list(splitter.split(X, y, groups=groups))."
        ) from error


def _folds(folds: int, n: int, random_state: RandomState) -> list[Split]:
    """The folds of scikit-learn's ``KFold(folds, shuffle=True, random_state=random_state)``."""
    if folds < 2:
        raise ValueError(f"cv must be at least 2 folds; got {folds}.")
    if n < MIN_PART * folds:
        fewer = f"{option('cv', n // MIN_PART)} or " if n >= 2 * MIN_PART else ""
        raise ValueError(
            f"{folds}-fold cross-validation needs at least {MIN_PART * folds} rows, but there are "
            f"{n}. Use {fewer}a fixed level."
        )
    if isinstance(random_state, Integral):
        return list(_seeded_folds(folds, n, int(random_state)))
    if not isinstance(random_state, np.random.Generator | np.random.RandomState):
        random_state = np.random.RandomState(random_state)
    return _dealt(random_state.permutation(n), folds)


def _dealt(order: Array, folds: int) -> list[Split]:
    """The folds are runs of this order of the rows."""
    n = order.size
    fold_of = np.empty(n, np.int64)
    sizes = n // folds + (np.arange(folds) < n % folds)
    fold_of[order] = np.repeat(np.arange(folds), sizes)
    return splits_by_fold(fold_of, folds)


def splits_by_fold(fold_of: Array, folds: int) -> list[Split]:
    """Each fold is held out in turn, given every row's fold."""
    return [
        Split(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k), True)
        for k in range(folds)
    ]


@lru_cache(maxsize=1)  # dealing is a tenth of a small fit, and simulations repeat it
def _seeded_folds(folds: int, n: int, seed: int) -> list[Split]:
    return _dealt(np.random.RandomState(seed).permutation(n), folds)


def _checked(split: Any, number: int, n: int) -> Split:
    try:
        train, validation = split
    except (TypeError, ValueError):
        raise ValueError(f"Split {number} of cv is not a (train, validation) pair.") from None
    train = _rows(train, f"The training part of split {number}", n)
    validation = _rows(validation, f"The validation part of split {number}", n)
    uses = np.bincount(np.concatenate([train, validation]), minlength=n)
    return Split(train, validation, bool((uses == 1).all()))


def _rows(part: Any, what: str, n: int) -> Array:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.shape == (n,):
        rows = np.flatnonzero(rows)
    if rows.size < MIN_PART:
        raise ValueError(
            f"{what} has {rows.size} rows, but a covariance needs at least {MIN_PART}."
        )
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n:
        raise ValueError(f"{what} must list row indices from 0 to {n - 1}.")
    return rows.astype(np.int64)
