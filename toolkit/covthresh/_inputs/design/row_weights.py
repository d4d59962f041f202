"""Reads ``weights=`` and ``halflife=``."""

import math
from numbers import Real
from typing import Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.messages import warn
from ..._recognition.dates import are_dates
from ..tables.matching import matched_rows
from .annotation import as_annotation

_NEGLIGIBLE = 1e-12  # of the largest weight
_LEAST_ROWS = 3


def row_weights(weights: Any, halflife: Any, n: int, labels: Names) -> Array:
    """One for each row, with the largest 1. A row that hardly counts has 0."""
    if weights is not None and halflife is not None:
        raise ValueError("halflife is a shorthand for weights, so give one of the two.")
    values = _given(weights, n, labels) if halflife is None else _decaying(halflife, n, labels)
    values = np.where(values > _NEGLIGIBLE * values.max(), values / (values.max() or 1.0), 0.0)
    if not values.any():
        raise ValueError("Every weight is zero.")
    size = values.sum() ** 2 / (values @ values)
    if size < _LEAST_ROWS - 1e-9:
        raise ValueError(
            f"The weights count for {size:.3g} rows, as (Σw)²/Σw², but {_LEAST_ROWS} are needed."
        )
    return values


def _decaying(halflife: Any, n: int, labels: Names) -> Array:
    if isinstance(halflife, bool) or not isinstance(halflife, Real) or not float(halflife) > 0:
        raise ValueError(f"halflife must be a number of rows above 0; got {halflife!r}.")
    if labels and are_dates(labels) and list(labels) == sorted(labels, reverse=True):
        warn(
            f"The rows run from {labels[0]} back to {labels[-1]}, but halflife favours the last "
            "rows. Put the oldest first."
        )
    return np.exp(np.arange(1 - n, 1) * math.log(2) / float(halflife))


def _given(weights: Any, n: int, labels: Names) -> Array:
    """Check the caller's weights, and put them in the order of the table's rows."""
    frame, weight_labels = as_annotation(weights, "weights")
    if frame.shape[1] != 1 or frame.dtypes.iloc[0].kind not in "biuf":
        raise ValueError(
            f"weights must be one number for each row; got shape {frame.shape} and type "
            f"{frame.dtypes.iloc[0] if frame.size else None}."
        )
    rows = matched_rows({"X": (n, labels), "weights": (len(frame), weight_labels)}).rows
    values = np.zeros(n)
    values[rows["X"]] = frame.iloc[rows["weights"], 0].to_numpy(np.float64, na_value=np.nan)
    wrong = ~((values >= 0) & (values < np.inf))
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"weights must be finite and not negative, but row {labels[row] if labels else row} "
            f"has {values[row]}."
        )
    return values
