"""Recognises dates and times: in labels, and in whole numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from .._base.aliases import Array
from .._base.messages import warn

_YEAR_FIRST = re.compile(r"(1[6-9]|2[01])\d\d([-/]?[01]\d|Q[1-4]).*")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.](19|20)\d\d.*")
_TIME_OF_DAY = re.compile(r"(0 days )?\d\d?(:\d\d|\.\d\d\.\d\d|h\d\d|\s?[ap]m).*", re.I)
_TIME_TITLE = re.compile(r"(.*[ _])?(time|hours?|hr|hh|hhmm|minutes?)([ _(].*)?", re.I)
_LEADING_COLUMNS = 20
_MANY_DATES = 10  # fewer may be the days on which batches were run


def are_dates(labels: Iterable[str]) -> bool:
    """Whether each label is a date, with the year first."""
    return all(map(_YEAR_FIRST.fullmatch, labels))


def as_instant(label: str) -> str:
    """One text for a date and its midnight, and for one instant in any time zone."""
    try:
        time = datetime.fromisoformat(label)
    except ValueError:
        return label
    return str(time.astimezone(UTC) if time.tzinfo else time)


def time_columns(values: Any, names: Sequence[str] | None) -> dict[str, list[str]]:
    """The columns of numbers that are named as a time of day, such as "hour"."""
    if not (names and isinstance(values, np.ndarray)):
        return {}
    found = [k for k, name in enumerate(names[:_LEADING_COLUMNS]) if _TIME_TITLE.fullmatch(name)]
    return {names[k]: list(map(str, values[:, k])) for k in found}


def warn_if_stacked(columns: Mapping[str, Sequence[str]], least_dates: int = _MANY_DATES) -> None:
    """Warn if the rows' dates repeat, each with its time of day if another column gives one."""
    times = [
        cells
        for title, cells in columns.items()
        if _TIME_TITLE.fullmatch(title) or all(map(_TIME_OF_DAY.fullmatch, cells))
    ]
    for cells in columns.values():
        count = len(set(zip(cells, *times, strict=True)))
        is_repeated = least_dates <= count <= len(cells) / 1.5
        if is_repeated and all(_YEAR_FIRST.fullmatch(k) or _YEAR_LAST.fullmatch(k) for k in cells):
            warn(
                "Each date repeats, so the table seems to hold several series in long form. It "
                "then needs pivoting, to a row for each date and a column for each series."
            )
            return


def are_dates_in_digits(values: Array) -> bool:
    """Whether whole numbers are dates, such as 192607 or 19260701, or years in a row."""
    low = values.min()
    high = values.max()
    if low >= 1800 and high <= 2100:
        return values.size >= 4 and bool((np.abs(np.diff(values)) == 1).all())
    many = np.unique(values).size > 3
    days = values % 100
    if low >= 18000101 and high <= 21001231 and ((days >= 1) & (days <= 31)).all():
        values = values // 100
    months = values % 100
    in_range = values.min() >= 180001 and values.max() <= 210012
    return bool(many and in_range and ((months >= 1) & (months <= 12)).all())
