"""Finds the header and the body of a table among titles and comments."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .grid import Grid
from .numbers import is_integer, is_missing, is_number, is_word

_SAMPLE_ROWS, _SAMPLE_CELLS = 20, 200
_SURELY_POSITIONS = 5  # this many cells counting up from 0 are no accident


class Layout(NamedTuple):
    header: list[str] | None  # as wide as the body; an unnamed column has ""
    body: Array  # rows of the grid
    width: int
    top: int | None  # the header's row


def find_layout(grid: Grid, header: bool | None) -> Layout:
    """``header`` overrides the search for one."""
    rows = np.arange(len(grid))
    hashed = np.array([cell.startswith("#") for cell in grid.block(rows, np.arange(1)).to_pylist()])
    sample = [row for row in rows[-5 * _SAMPLE_ROWS :] if any(map(is_number, _head(grid, row)))]
    sample = [row for row in sample if not _is_comment(grid, row)][-_SAMPLE_ROWS:] or sample
    if not sample:
        raise ValueError(
            "no rows of numbers were found. If its cells run together, set --delimiter."
        )
    length = Counter(grid.lengths[sample[::-1]].tolist()).most_common(1)[0][0]
    sample = [row for row in sample if grid.lengths[row] == length]
    width = int(grid.filled[sample].max())
    numeric = _numeric_columns(grid, sample, width)

    def is_data(row: int) -> bool:
        cells = _head(grid, row)
        judged = [cells[k] for k in numeric if k < len(cells)]
        numbers = sum(map(is_number, judged))
        return 2 * len(judged) > len(numeric) and numbers >= max(1, sum(map(is_word, judged)))

    comments = [row for row in rows[hashed] if not (is_data(row) and _is_sample(grid, row, width))]
    kept = np.setdiff1d(rows, comments)
    start = next((k for k, row in enumerate(kept) if is_data(row)), 0)
    top = None if header is False else _text_header(grid, kept[:start], width)
    if top is None and header is not False and kept.size:
        if kept[start] - 1 in comments and grid.filled[kept[start] - 1] == width > 1:
            top = kept[start] - 1  # as numpy.savetxt writes it
        elif header or _is_numeric_header(grid, kept[start:], width):
            top = kept[start]
    if top is None:
        # Above a table without a header, only what has no numbers and few cells is a title.
        first = next((row for row in kept[:start] if not _is_title(grid, row, width)), kept[start])
        body = kept[kept >= first]
    else:
        body = kept[kept > top]
    if not body.size:
        raise ValueError("it has a header, but no rows of numbers.")
    width = int(grid.filled[body[grid.lengths[body] == length]].max(initial=width))
    names = None if top is None else _names(grid, top, body, width, length)
    width = width if names is None else len(names)
    for row in body[(grid.lengths[body] < width) | (grid.filled[body] > width)][:1]:
        count = grid.lengths[row] if grid.lengths[row] < width else grid.filled[row]
        raise ValueError(
            f"{grid.place(row)} has {count:,} cells where the table has {width:,}: "
            f"column {min(count, width) + 1} is {'missing' if count < width else 'extra'}."
        )
    return Layout(names, body, width, None if top is None else int(top))


def _head(grid: Grid, row: int) -> list[str]:
    return grid.block(np.array([row]), np.arange(min(grid.filled[row], _SAMPLE_CELLS))).to_pylist()


def _is_comment(grid: Grid, row: int) -> bool:
    return _head(grid, row)[0].startswith("#")


def _is_sample(grid: Grid, row: int, width: int) -> bool:
    """A row of numbers under a name such as #12 or a cell such as #N/A is no comment."""
    return bool(grid.lengths[row] >= width) and not _head(grid, row)[0].startswith("# ")


def _is_title(grid: Grid, row: int, width: int) -> bool:
    cells = _head(grid, row)
    few = grid.filled[row] <= max(1, width // 2)
    return bool(few) and any(map(is_word, cells)) and sum(map(is_number, cells)) < 2


def _numeric_columns(grid: Grid, sample: list[int], width: int) -> list[int]:
    heads = [_head(grid, row) for row in sample]
    columns = range(min(width, _SAMPLE_CELLS))
    counts = [sum(k < len(cells) and is_number(cells[k]) for cells in heads) for k in columns]
    return [k for k in columns if 2 * counts[k] >= max(counts)]


def _text_header(grid: Grid, above: Array, width: int) -> int | None:
    """The first full row of text. Whatever follows it must be data, or is reported."""
    full = [
        row
        for row in above
        if width <= grid.filled[row] and sum(map(bool, _head(grid, row))) > (width > 2)
    ]
    exact = [row for row in full if grid.filled[row] == width]
    if exact and grid.delimiter == " ":  # where any sentence may have as many words by chance
        exact = [row for row in exact if row == above[-1] or grid.filled[above[-1]] != width - 1]
    if exact:
        return int(exact[0])
    wide = [row for row in above if grid.filled[row] > max(1, width // 2)]
    short = [row for row in wide if grid.filled[row] == width - 1]
    return int((short or wide)[-1]) if wide else None


def _column(grid: Grid, rows: Array, column: int) -> list[str]:
    return grid.block(rows[grid.lengths[rows] > column], np.array([column])).to_pylist()


def _looks_like_labels(cells: list[str]) -> bool:
    return all(is_integer(cell) or not is_number(cell) for cell in cells)


def _is_numeric_header(grid: Grid, rows: Array, width: int) -> bool:
    """Whether a first row of numbers holds names, such as gene identifiers or pandas' positions."""
    first, below = _head(grid, rows[0]), rows[1 : 1 + _SAMPLE_ROWS]
    if not below.size or len(first) < 2:
        return False
    labels = _column(grid, below, 0)
    labelled = any(labels) and _looks_like_labels(labels) and len(set(labels)) == len(labels)
    worded = any(map(is_word, labels))
    names = first[1:] if worded or not first[0] else first
    if any(map(is_missing, names)) or len(set(names)) < len(names):
        return False
    integers = all(map(is_integer, names))
    if (not first[0] and any(labels)) or grid.lengths[rows[0]] == width - 1:
        return (labelled and (worded or integers)) or names == [str(k) for k in range(len(names))]
    if not integers or len(names) < 2:
        return False
    values = [cell for row in below for cell in _head(grid, row)[1:] if is_number(cell)]
    stands_out = 10 * sum(map(is_integer, values)) < len(values)
    counts_from = [k for k in (0, 1) if names == [str(k + j) for j in range(len(names))]]
    if counts_from == [0] and (stands_out or len(names) >= _SURELY_POSITIONS):
        return True
    if counts_from and stands_out and worded:
        return True
    if len(names) > 2 and (stands_out or counts_from == [0]):
        raise ValueError(
            f"{grid.place(rows[0])} holds whole numbers, which may be names or data. "
            "Say which, with --header or --no-header."
        )
    return False


def _names(grid: Grid, top: int, body: Array, width: int, length: int) -> list[str]:
    names = grid.row(top)
    if names[0].startswith("# "):
        names[0] = names[0][2:]
    elif grid.delimiter == " " and names[0] == "#":
        del names[0]
    # R's write.table gives the column of row names no cell in the header.
    lacks_corner = len(names) == width - 1 and grid.lengths[top] < length
    if lacks_corner and _looks_like_labels(_column(grid, body, 0)):
        return ["", *names]
    if len(names) > length or grid.lengths[top] < width:
        raise ValueError(
            f"the header on {grid.place(top)} has {len(names):,} cells, but {grid.place(body[0])} "
            f"has {grid.lengths[body[0]]:,}. If it is a title, pass --skip {grid.lines[top]}."
        )
    return names + [""] * (width - len(names))
