"""Notices values that stand in a table, but are not measurements."""

from typing import Any

import numpy as np

from ..._base.advice import either, option, what_to_do_with_gaps
from ..._base.aliases import Array
from ..._base.messages import listing, warn
from ..._base.slices import evenly_spread
from ..._recognition.dates import time_columns, warn_if_stacked
from ..._recognition.gap_codes import warn_of_codes
from ..._recognition.summary_names import names_statistic
from ..tables.containers import is_from_a_file
from ..tables.labels import row_labels
from ..tables.sample import Sample

_LEAST_ROWS = 20
_LONG_RUN = 10
_FEW_ZEROS = 0.15  # a share of the values, under which a zero is unusual
_MOST_COLUMNS = 200  # that are searched for codes; a code seldom keeps to one column


def warn_of_placeholders(given: Any, sample: Sample, is_described: bool, are_counts: bool) -> None:
    """``is_described`` says that subjects or covariates may account for repeated dates.

    In what ``are_counts``, a zero is a count, and an empty row is refused elsewhere.
    """
    values = sample.values
    if hasattr(given, "iloc") and not hasattr(type(given), "compute"):
        _warn_of_summary_rows(given.index)
        if not is_described:
            _warn_of_repeated_dates(given.index, sample)
    if not isinstance(values, np.ndarray) or len(values) < _LEAST_ROWS or values.dtype == bool:
        return
    if not is_from_a_file(given):
        some = range(values.shape[1])[evenly_spread(values.shape[1], _MOST_COLUMNS)]
        part = values[:, some.start :: some.step]
        warn_of_codes(part, lambda k: sample.label(some.start + k * some.step), False)
    _warn_of_clocks(sample)
    if not are_counts and _may_be_padded(values):
        _warn_of_zeros(given, sample)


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


def _warn_of_summary_rows(index: Any) -> None:
    last = [label for label in index[-6:] if isinstance(label, str) and names_statistic(label)]
    last = [label for label in last if len(label) > 2]
    if last and index[-1] in last and len(index) > 2 * len(last) and index.is_unique:
        warn(
            f"The last rows are called {listing(map(repr, last))}. If they are summaries, drop "
            "them."
        )


def _warn_of_repeated_dates(index: Any, sample: Sample) -> None:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    if any(level.dtype.kind == "M" and not level.is_unique for level in levels):
        cells = {str(level.name or k): level.astype(str).tolist() for k, level in enumerate(levels)}
        warn_if_stacked(cells | time_columns(sample.values, sample.names), least_dates=1)


def _warn_of_clocks(sample: Sample) -> None:
    """A clock rises in even steps. It stands at one end of the table."""
    values = sample.values
    p = values.shape[1]
    for k in (0, 1, p - 1) if p > 2 else ():
        first, second, third, fourth = values[:4, k].tolist()
        if first < second < third < fourth:
            steps = np.diff(values[:, k].astype(np.float64))
            usual = np.median(steps)
            if steps.min() > 0 and np.mean(np.abs(steps - usual) < 0.2 * usual) > 0.95:
                warn(
                    f"Column {sample.label(k)} rises in even steps, as a clock or a row "
                    "number does. If it is no measurement, drop it"
                    + either(python=".", shell=f", as with {option('exclude')}.")
                )


def _warn_of_zeros(given: Any, sample: Sample) -> None:
    """Where zeros are otherwise unusual, a whole row or a long run of them stands for gaps."""
    values = sample.values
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
        columns = listing(f"{sample.label(k)} for {runs[k]:,} rows" for k in padded)
        warn(
            f"Some columns are 0 before they start or after they end: {columns}. That understates "
            f"their variances. If those zeros are no measurements, make them gaps (NaN, or empty "
            f"cells), {what_to_do_with_gaps()}."
        )


def _are_few_whole_numbers(values: Array) -> bool:
    """On a rating scale or in an indicator, a zero is an answer like any other."""
    some = values[evenly_spread(len(values), 200), :50]
    return np.unique(some[~np.isnan(some)]).size <= 11
