"""Finds the header and the body of a table among titles and comments."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from .grid import Grid
from .numbers import is_number, is_word
from .numeric_names import is_numeric_header, looks_like_labels

_SAMPLE_ROWS = 20
_SAMPLE_CELLS = 200


class Layout(NamedTuple):
    header: list[str] | None  # as wide as the body; an unnamed column has ""
    body: Array  # rows of the grid
    width: int
    top: int | None  # the header's row


def find_layout(grid: Grid, header: bool | None) -> Layout:
    """Find the header and the rows of data. ``header`` overrides the search for one."""
    rows = np.arange(len(grid))
    hashed = np.array([cell.startswith("#") for cell in grid.first_cells()])
    sample = [row for row in rows[-5 * _SAMPLE_ROWS :] if any(map(is_number, _head(grid, row)))]
    sample = [row for row in sample if not _is_comment(grid, row)][-_SAMPLE_ROWS:] or sample
    if not sample:
        raise ValueError(
            f"no rows of numbers were found. If its cells run together, set {option('delimiter')}."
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
        elif header or is_numeric_header(grid, kept[start:], width):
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
    ragged = body[(grid.lengths[body] < width) | (grid.filled[body] > width)]
    if ragged.size:
        row = ragged[0]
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
    """Whether a row that starts with # is a sample, as under a name such as #12."""
    return bool(grid.lengths[row] >= width) and not _head(grid, row)[0].startswith("# ")


def _is_title(grid: Grid, row: int, width: int) -> bool:
    """Whether a row has only a few cells, with words and next to no numbers."""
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


def _names(grid: Grid, top: int, body: Array, width: int, length: int) -> list[str]:
    """The header in row ``top``, with one name for each of the body's columns."""
    names = grid.row(top)
    if names[0].startswith("# "):
        names[0] = names[0][2:]
    elif grid.delimiter == " " and names[0] == "#":
        del names[0]
    # R's write.table gives the column of row names no cell in the header.
    lacks_corner = len(names) == width - 1 and grid.lengths[top] < length
    if lacks_corner and looks_like_labels(grid.only(body).first_cells()):
        return ["", *names]
    if len(names) > length or grid.lengths[top] < width:
        raise ValueError(
            f"the header on {grid.place(top)} has {len(names):,} cells, but {grid.place(body[0])} "
            f"has {grid.lengths[body[0]]:,}. If it is a title, pass "
            f"{option('skip', int(grid.lines[top]))}."
        )
    return names + [""] * (width - len(names))
