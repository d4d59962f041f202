"""Notices values that stand in a table, but are not measurements."""

from typing import Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.messages import column_label, listing, warn
from ..._base.slices import evenly_spread
from ..._files.layout.summary_rows import names_statistic
from ..._files.sideways import STACKED
from ..tables.labels import row_labels

_LEAST_ROWS = 20
_LONG_RUN = 10
_FEW_ZEROS = 0.15  # a share of the values, under which a zero is unusual
_AS_GAPS = 'make them gaps (NaN, or empty cells), and pass missing="pairwise" (--missing pairwise).'


def warn_of_placeholders(
    given: Any, values: Any, names: Names, is_described: bool, are_counts: bool
) -> None:
    """``is_described`` says that subjects or covariates may account for repeated dates.

    In what ``are_counts``, a zero is a count, and an empty row is refused elsewhere.
    """
    if hasattr(given, "iloc") and not hasattr(type(given), "compute"):
        _warn_of_the_index(given.index, is_described)
    if not isinstance(values, np.ndarray) or len(values) < _LEAST_ROWS or values.dtype == bool:
        return
    _warn_of_clocks(values, names)
    if not are_counts and _may_be_padded(values):
        _warn_of_zeros(given, values, names)


def _may_be_padded(values: Array) -> bool:
    """Whether a row is all zeros, or a column starts or ends with many. It reads few values."""
    n, p = values.shape
    in_first_column = np.count_nonzero(values[:, 0])
    in_first_and_last_rows = np.count_nonzero(values[:: n - 1])
    if in_first_column == n and in_first_and_last_rows == 2 * p:
        return False
    has_empty_row = not values[values[:, 0] == 0].any(axis=1).all()
    ends = values[:_LONG_RUN], values[-_LONG_RUN:]
    return has_empty_row or not all(end.any(axis=0).all() for end in ends)


def _warn_of_the_index(index: Any, is_described: bool) -> None:
    last = [label for label in index[-6:] if isinstance(label, str) and names_statistic(label)]
    last = [label for label in last if len(label) > 2]
    if last and index[-1] in last and len(index) > 2 * len(last) and index.is_unique:
        warn(
            f"The last rows are called {listing(map(repr, last))}. If they are summaries, drop "
            "them."
        )
    for level in map(index.get_level_values, range(index.nlevels)):
        if level.dtype.kind == "M" and not is_described and 1.5 * level.nunique() <= len(level):
            warn(STACKED)


def _warn_of_clocks(values: Array, names: Names) -> None:
    """A clock rises in even steps. It stands at one end of the table."""
    p = values.shape[1]
    for k in (0, 1, p - 1) if p > 2 else ():
        first, second, third, fourth = values[:4, k].tolist()
        if first < second < third < fourth:
            steps = np.diff(values[:, k].astype(np.float64))
            usual = np.median(steps)
            if steps.min() > 0 and np.mean(np.abs(steps - usual) < 0.2 * usual) > 0.95:
                warn(
                    f"Column {column_label(k, names)} rises in even steps, as a clock or a row "
                    "number does. If it is no measurement, drop it, as with --exclude."
                )


def _warn_of_zeros(given: Any, values: Array, names: Names) -> None:
    """Where zeros are otherwise unusual, a whole row or a long run of them stands for gaps."""
    n, p = values.shape
    glance = values[evenly_spread(n, 100), evenly_spread(p, 100)]
    if np.median(np.mean(glance == 0, axis=1)) > 0.8:
        return
    is_zero = values == 0
    is_empty = is_zero.all(axis=1)
    varies = ~is_zero.all(axis=0)
    if p < 3 or not varies.any():
        return
    leading = np.argmin(is_zero, axis=0)
    trailing = np.argmin(is_zero[::-1], axis=0)
    inner_zeros = is_zero[~is_empty].sum(axis=0) - leading - trailing
    inner_shares = inner_zeros / (n - leading - trailing)
    if np.mean(inner_shares[varies]) > _FEW_ZEROS or _are_few_whole_numbers(values):
        return
    if is_empty.any():
        samples = row_labels(given) or range(n)
        warn(
            "Some rows are 0 in every column, as on a holiday or for a failed sample: "
            f"{listing(repr(samples[k]) for k in np.flatnonzero(is_empty))}. If nothing was "
            "measured there, drop them."
        )
        return
    runs = np.maximum(leading, trailing)
    suspects = np.flatnonzero(
        (np.minimum(runs, n - leading - trailing) >= _LONG_RUN)
        & varies
        & (inner_shares < _FEW_ZEROS)
    )
    padded = [k for k in suspects if not _are_few_whole_numbers(values[:, [k]])]
    if padded:
        columns = listing(f"{column_label(k, names)} for {runs[k]:,} rows" for k in padded)
        warn(
            f"Some columns are 0 before they start or after they end: {columns}. That understates "
            f"their variances. If those zeros are no measurements, {_AS_GAPS}"
        )


def _are_few_whole_numbers(values: Array) -> bool:
    """On a rating scale or in an indicator, a zero is an answer like any other."""
    some = values[evenly_spread(len(values), 200), :50]
    return np.unique(some[~np.isnan(some)]).size <= 11
