"""Turns whatever the caller has into a numeric table with names, without copying an array."""

import os
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._base.aliases import Array, Names
from ..._base.messages import column_label
from ..._base.slices import strips
from ..._recognition.triangles import refuse_a_triangle
from .containers import NUMERIC_KINDS, distinct_names, not_numeric, unwrapped
from .rounding import without_rounding_noise

_MIN_ROWS = 3
_ONE_STRIP = 2**20  # values
FILL_ADVICE = "Drop the rows or columns that have gaps, or fill the gaps first."
PAIRWISE_ADVICE = 'Drop or fill missing values, or use missing="pairwise".'


class Sample(NamedTuple):
    """A checked table, with a sample in each row."""

    values: Any  # a real two-dimensional array, dense or CSC
    names: Names
    has_missing: bool
    depth: Array | None = None  # each row's log total, where a transform leaves it to regress out
    positions: Array | None = None  # of the columns in the caller's table, if not all are in place
    weights: Array | None = None  # of the rows, unless they are equal
    kept_rows: Array | None = None  # marks them among the caller's, if some had no weight
    totals: Array | None = None  # of the rows, if the caller knows more than the table holds

    def label(self, column: Any) -> str:
        """A column as messages name it."""
        position = None if self.positions is None else self.positions[column]
        return column_label(column, self.names or None, position)

    def taking(self, columns: Any) -> "Sample":
        """The same samples, with only these columns."""
        names = tuple(self.names[k] for k in columns) if self.names else None
        positions = np.asarray(columns) if self.positions is None else self.positions[columns]
        return self._replace(values=self.values[:, columns], names=names, positions=positions)


class Named(NamedTuple):
    """An array with column names, for callers inside the package that need no frame."""

    values: Any
    names: Iterable[Any] | None
    min_rows: int = _MIN_ROWS
    gap_advice: str | None = None  # in place of the function's
    sample_names: Iterable[Any] | None = None
    chosen: Array | None = None  # the columns that matter, where the others only add to totals
    sideways: str = ""  # why its rows look like variables
    positions: Iterable[int] | None = None  # of the columns in their file
    is_from_a_file: bool = False  # whose reader has looked for codes

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.values)


def as_sample(X: Any, allow_missing: bool = False, gap_advice: str = FILL_ADVICE) -> Sample:
    """Validate X: rows are samples, columns are variables."""
    names: Names = None
    positions = None
    min_rows = _MIN_ROWS
    if isinstance(X, Named):
        positions = None if X.positions is None else np.array(X.positions)
        min_rows = X.min_rows
        gap_advice = X.gap_advice or gap_advice
        if X.names is not None:
            names = distinct_names(X.names)
        X = X.values
    advice = None if allow_missing else gap_advice
    X, column_names = unwrapped(X)
    names = names or column_names
    values = X if type(X) is np.ndarray else _as_matrix(X)
    _check_shape(values.shape, min_rows)
    if values.dtype.kind not in NUMERIC_KINDS:
        values = _from_objects(values, names)
    if isinstance(values, np.ma.MaskedArray):
        values = unmasked(values, advice)
    refuse_a_triangle(values)
    has_missing = _check_finite(values, names, advice)
    return Sample(without_rounding_noise(values), names, has_missing, positions=positions)


def _as_matrix(X: Any) -> Any:
    """What is not yet a plain array, as a dense or a sparse one."""
    if scipy.sparse.issparse(X):
        return _canonical_columns(X) if X.ndim == 2 else X
    if isinstance(X, str | os.PathLike):
        raise ValueError(f"X must be a table, not a path. Pass ct.read_table({os.fspath(X)!r}).")
    values = _from_sequence(X)
    if not values.shape and values.dtype == object:
        raise ValueError(f"X must be a table, such as an array or a frame; got {type(X).__name__}.")
    return values


def _canonical_columns(X: Any) -> Any:
    """A CSC copy with sorted entries, and no duplicates or stored zeros."""
    values = scipy.sparse.csc_array(X.tocsc(copy=True))
    values.sum_duplicates()
    values.eliminate_zeros()
    return values


def _from_sequence(X: Any) -> Array:
    """Nested lists, or anything else that NumPy takes, as an array. Ragged rows raise."""
    if isinstance(X, np.ma.MaskedArray):
        return X
    try:
        values = np.asarray(X)
    except ValueError:
        lengths = [np.size(row) for row in X]
        for row, length in enumerate(lengths):
            if length != lengths[0]:
                raise ValueError(
                    f"Row {row} has {length} values but row 0 has {lengths[0]}."
                ) from None
        raise
    # One word in a list turns every number into text; objects keep them apart.
    return np.array(X, dtype=object) if values.dtype.kind in "US" and values is not X else values


def require_rows(count: int, which: str) -> None:
    if count < _MIN_ROWS:
        raise ValueError(f"At least {_MIN_ROWS} samples are needed, but those {which} are {count}.")


def _check_shape(shape: tuple[int, ...], min_rows: int) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be two-dimensional, with a row for each sample and a column for each "
            f"variable; got shape {shape}. For one variable, use X.reshape(-1, 1)."
        )
    if shape[0] < min_rows:
        raise ValueError(
            f"X needs at least {min_rows} rows (samples), but has {shape[0]}. "
            "If its samples are in columns, transpose it."
        )
    if shape[1] < 1:
        raise ValueError("X needs at least 1 column (variable), but has none.")


def _from_objects(values: Any, names: Names) -> Array:
    """Convert an array of Python objects to floats, or name the first that is no number."""
    if values.dtype.kind == "c":
        raise ValueError("X is complex. Pass real numbers, such as X.real.")
    if values.dtype.kind != "O":
        raise not_numeric(0, names, "text" if values.dtype.kind in "UST" else values.dtype)
    for (row, column), value in np.ndenumerate(values):
        if not (value is None or isinstance(value, Real | Decimal | np.bool_)):
            kind = "text" if isinstance(value, str) else type(value).__name__
            raise not_numeric(column, names, f"{kind} ({value!r} in row {row}) among its")
    return values.astype(np.float64)


def unmasked(values: np.ma.MaskedArray, advice: str | None) -> Array:
    if not np.ma.is_masked(values):
        return np.asarray(values.data)
    if advice:
        row, column = np.argwhere(values.mask)[0]
        raise ValueError(f"X has a masked value at row {row}, column {column}. {advice}")
    return np.ma.filled(values.astype(np.float64), np.nan)


def _check_finite(values: Any, names: Names, advice: str | None) -> bool:
    """Raise at the first forbidden value in row order; return whether any value is missing.

    Gaps are forbidden where there is ``advice`` to give on them.
    """
    if values.dtype.kind != "f":
        return False
    if isinstance(values, np.ndarray):
        if values.size <= _ONE_STRIP and np.count_nonzero(np.isfinite(values)) == values.size:
            return False
    elif np.isfinite(values.data).all():
        return False
    else:
        values = values.tocsr()
    has_missing = False
    for rows in strips(*values.shape):
        part = values[rows].toarray() if scipy.sparse.issparse(values) else values[rows]
        if np.isfinite(part).all():
            continue
        has_missing = True
        forbidden = np.argwhere(~np.isfinite(part) if advice else np.isinf(part))
        if forbidden.size:
            row, column = forbidden[0]
            place = f"row {rows.start + row}, column {column_label(column, names)}"
            if np.isnan(part[row, column]):
                raise ValueError(f"X has a missing value (NaN) at {place}. {advice}")
            raise ValueError(f"X has an infinite value at {place}. Every value must be finite.")
    return has_missing
