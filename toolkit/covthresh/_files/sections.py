"""Finds the tables in a file that may hold several, and the lines that close it."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .grid import Grid


class Section(NamedTuple):
    title: str
    rows: Array  # of the grid, from the lines above its header to its last row of data


def find_sections(grid: Grid) -> list[Section]:
    """A new table starts at text that follows a blank line, or that holds a title or the header."""
    numbers, words = grid.counts()
    everything = np.arange(len(grid))
    comment = np.array(
        [cell[:1] == "#" for cell in grid.block(everything, np.arange(1)).to_pylist()], bool
    )
    widest = int(np.median(grid.filled[numbers > 0])) if numbers.any() else 0
    prose = (numbers == 1) & (words > 0) & (grid.filled != widest)
    prose[prose] = [
        _is_sentence(grid, row) or words[row] > 2 for row in np.flatnonzero(prose).tolist()
    ]
    prose &= (grid.lengths != np.median(grid.lengths)) | (np.diff(grid.lines, prepend=0) > 1)
    text = ((numbers == 0) | prose) & (words > 0)
    data = np.flatnonzero(~text & (numbers > 0) & ~(comment & (grid.filled != widest)))
    runs: list[Array] = []
    for run in np.split(data, np.flatnonzero(np.diff(data) > 1) + 1) if data.size else ():
        if runs and not _parts(grid, runs[-1], run, text & ~comment):
            runs[-1] = np.append(runs[-1], run)
        else:
            runs.append(run)
    tables = [run for run in runs if run.size > 1 and np.median(numbers[run]) > 1] or [data]
    if not tables[0].size:
        return [Section("", everything)]
    ends = [_end(grid, table[-1], text | comment) for table in tables]
    starts = [0, *ends[:-1]]
    if len(tables) == 1:  # whatever else has numbers is left for the layout to judge
        return [Section("", np.arange(_end(grid, data[-1], text | comment)))]
    return [
        Section(_title(grid, start, table[0]), np.arange(start, end))
        for start, end, table in zip(starts, ends, tables, strict=True)
    ]


def _after_blank(grid: Grid, row: int) -> bool:
    return bool(
        grid.lines[row] - grid.lines[row - 1] > np.median(np.diff(grid.lines[: row + 1][-50:]))
    )


def _parts(grid: Grid, above: Array, below: Array, text: Array) -> bool:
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
    """Unlike a sample's label, or a date with its time."""
    first = grid.row(row)[0]
    return len(first.split()) > 1 and not first[:1].isdigit()


def _end(grid: Grid, last: int, text: Array) -> int:
    """Rows after the last with numbers are samples with no values, until a blank line or prose."""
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
