"""Rows under the data that hold its means, standard deviations and the like."""

import numpy as np

from ..._base.aliases import Array
from ..._base.messages import listing, warn
from ..._recognition.summary_names import STATISTIC, names_statistic
from ..options import Contents, ReadOptions
from .totals import rounding_of

_MOST_ROWS = 12
_LEAST_ABOVE = 5
_COMPARED_COLUMNS = 20


def drop_summary_rows(contents: Contents, options: ReadOptions) -> None:
    """Drop the last rows if each is a statistic by its name or its values, and one is by both.

    Without names, a row that equals the means or the standard deviations is proof enough.
    """
    n = len(contents.values)
    names = contents.row_names or [""] * n
    values = contents.values[:, :_COMPARED_COLUMNS]
    for start in range(max(_LEAST_ABOVE, n - _MOST_ROWS), n):
        rows = range(start, n)
        if any(options.is_kept(names[k]) for k in rows):
            continue
        is_named = [names_statistic(names[k]) for k in rows]
        if not all(named or not names[k] for named, k in zip(is_named, rows, strict=True)):
            continue
        is_computed = _are_statistics(values[start:], values[:start], any(is_named))
        if is_computed.any() and (is_computed | is_named).all():
            for k in rows:
                contents.dropped.append(f"row {names[k] or str(k + 1)!r} (a summary of the others)")
            contents.take(0, np.arange(n) < start, options)
            return
    last = [name for name in names[-_MOST_ROWS:] if STATISTIC.fullmatch(name) and len(name) > 2]
    last = [name for name in last if not options.is_kept(name)]
    if 0 < len(last) < n / 2 and names[-1] in last and len(set(names)) == n:
        warn(
            f"The last rows are called {listing(map(repr, last))}, as summaries are, but were read "
            "as data. If they are not data, exclude them."
        )


def _are_statistics(rows: Array, above: Array, is_named: bool) -> Array:
    """Marks the rows that equal some statistic of the rows above, in every column."""
    usable = (np.isfinite(above).sum(axis=0) > 1) & np.isfinite(rows).all(axis=0)
    rows = rows[:, usable]
    above = above[:, usable]
    marks = np.zeros(len(rows), bool)
    if usable.sum() < (1 if is_named else 4):
        return marks
    deviations = np.nanstd(above, axis=0, ddof=1)
    statistics = [np.nanmean(above, axis=0), deviations, np.nanstd(above, axis=0), deviations**2]
    if is_named:
        statistics += [f(above, axis=0) for f in (np.nansum, np.nanmedian, np.nanmin, np.nanmax)]
    for k, row in enumerate(rows):
        slack = rounding_of(row) + rounding_of(above.ravel()) + 1e-6 * np.abs(row)
        if is_named or (slack < 0.05 * deviations).all():
            marks[k] = any((np.abs(row - statistic) <= slack).all() for statistic in statistics)
    return marks
