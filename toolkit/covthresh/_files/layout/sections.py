"""Finds the tables in a file that may hold several, and the lines that close it."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..options import ReadOptions
from .grid import Grid

_STATISTIC = re.compile(
    r"(.* )?(mean|average|avg|median|std?\.? ?(dev\w*)?|s\.?d\.?|standard deviation|var(iance)?"
    r"|min(imum)?|max(imum)?|sum|total|count|skew\w*|kurt\w*|vol(atility)?|sharpe|percentile)\b.*",
    re.I,
)
_MONTH_OR_DAY = re.compile(r"(18|19|20)\d\d[-/]?(0[1-9]|1[0-2])([-/]?[0-3]\d)?")
_LIKE = 50  # rows on each side of a blank one, to compare


class Section(NamedTuple):
    title: str
    rows: Array  # of the grid, from the lines above its header to its last row of data


def find_sections(grid: Grid) -> list[Section]:
    """The tables in a grid. One starts at a title, a header, or text after a blank line."""
    numbers, words = grid.counts()
    everything = np.arange(len(grid))
    comment = np.array([cell[:1] == "#" for cell in grid.first_cells()], bool)
    widest = int(np.median(grid.filled[numbers > 0])) if numbers.any() else 0
    prose = (numbers == 1) & (words > 0) & (grid.filled != widest)
    prose[prose] = [
        _is_sentence(grid, row) or words[row] > 2 for row in np.flatnonzero(prose).tolist()
    ]
    prose &= (grid.lengths != np.median(grid.lengths)) | (np.diff(grid.lines, prepend=0) > 1)
    text = ((numbers == 0) | prose) & (words > 0)
    data = np.flatnonzero(~text & (numbers > 0) & ~(comment & (grid.filled != widest)))
    runs: list[Array] = []
    if not data.size:
        return [Section("", everything)]
    for run in np.split(data, np.flatnonzero(np.diff(data) > 1) + 1):
        if runs and not _parts(grid, runs[-1], run, text & ~comment):
            runs[-1] = np.append(runs[-1], run)
        else:
            runs.append(run)
    tables = [run for run in runs if run.size > 1 and np.median(numbers[run]) > 1] or [data]
    ends = [_end(grid, table[-1], text | comment) for table in tables]
    starts = [0, *ends[:-1]]
    if len(tables) == 1:  # whatever else has numbers is left for the layout to judge
        return [Section("", np.arange(_end(grid, data[-1], text | comment)))]
    return [
        Section(_title(grid, start, table[0]), np.arange(start, end))
        for start, end, table in zip(starts, ends, tables, strict=True)
    ]


def rows_of_another_kind(grid: Grid, options: ReadOptions) -> int:
    """The first row after a blank one that differs in kind from the table above; or the end."""
    steps = np.diff(grid.lines)
    breaks = np.flatnonzero(steps > np.median(steps)) + 1 if steps.size else steps
    if not breaks.size:
        return len(grid)
    labels = grid.first_cells()
    has_numbers = grid.counts()[0] > 1
    for start, stop in zip(breaks, [*breaks[1:], len(grid)], strict=True):
        above = [k for k in range(max(1, start - _LIKE), start) if has_numbers[k]]
        if (
            len(above) < 3
            or not has_numbers[start - 1]
            or any(map(options.is_kept, labels[start:]))
        ):
            continue
        below = slice(start, min(stop, start + _LIKE))
        is_narrow = (
            2 * grid.filled[below].max() <= grid.lengths[above].min() > grid.lengths[below].max()
        )
        if is_narrow or _differ([labels[k] for k in above[1:]], labels[below]):
            return int(start)
    return len(grid)


def _differ(above: list[str], below: list[str]) -> bool:
    """Whether two runs of labels differ in kind, as dates do from the names of statistics."""

    def share(labels: list[str], test: Callable[[str], object]) -> float:
        return sum(1 for label in labels if test(label)) / len(labels)

    tests: list[Callable[[str], object]] = [bool, lambda label: not _STATISTIC.fullmatch(label)]
    tests.append(re.compile(r"\d").search)
    if _MONTH_OR_DAY.fullmatch(above[-1]):  # which years may follow
        tests.append(_MONTH_OR_DAY.fullmatch)
    return any(share(above, test) == 1 and share(below, test) <= 0.5 for test in tests)


def _after_blank(grid: Grid, row: int) -> bool:
    return bool(
        grid.lines[row] - grid.lines[row - 1] > np.median(np.diff(grid.lines[: row + 1][-50:]))
    )


def _parts(grid: Grid, above: Array, below: Array, text: Array) -> bool:
    """Whether the text between two runs of numbers parts them into two tables."""
    between = [row for row in range(above[-1] + 1, below[0]) if text[row]]
    if not between:
        return False
    titled = any(
        grid.filled[row] == 1 < grid.filled[below[0]] == grid.lengths[below[0]] > grid.lengths[row]
        for row in between
    )
    repeated = above[0] > 0 and grid.row(between[-1])[1:] == grid.row(above[0] - 1)[1:]
    headed = len(between) > 1 and grid.filled[between[0]] == 1 < grid.filled[between[-1]]
    return bool(
        _after_blank(grid, between[0])
        or repeated
        or headed
        or (titled and _is_sentence(grid, between[0]))
    )


def _is_sentence(grid: Grid, row: int) -> bool:
    """Whether a row starts with a sentence, and not with a sample's label or a date."""
    first = grid.row(row)[0]
    return len(first.split()) > 1 and not first[:1].isdigit()


def _end(grid: Grid, last: int, text: Array) -> int:
    """Where a table ends. Rows without numbers are empty samples, until a blank line or prose."""
    end = last + 1
    while end < len(grid):
        short = grid.filled[end] < grid.filled[last] and _is_sentence(grid, end)
        if _after_blank(grid, end) or (text[end] and (short or grid.row(end) == grid.row(0))):
            break
        if end + 1 < len(grid) and text[end] and grid.filled[end] > 1 and not text[end + 1]:
            break
        end += 1
    return end


def _title(grid: Grid, start: int, first: int) -> str:
    """The nearest line of one cell above the data, or else where they start."""
    for row in range(first - 1, max(start, first - 4) - 1, -1):
        if grid.filled[row] < grid.filled[first] and grid.filled[row] <= 2:
            return ", ".join(filter(None, grid.row(row)))
    return f"from {grid.place(first)}"
