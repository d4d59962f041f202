"""Turns a grid of cells into numbers and names, or says where it cannot."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._base.aliases import Array
from .._base.messages import warn
from .grid import Grid
from .layout import find_layout
from .numbers import CellError, is_integer, is_number, is_word, parse
from .options import Contents, ReadOptions

_LABEL_NAMES = frozenset(
    {"id", "index", "row", "sample", "sampleid", "samplename", "gene", "geneid", "date", "unnamed0"}
)
_SUMMARY_NAMES = frozenset({"total", "totals", "sum", "mean", "average"})


def read_cells(grid: Grid, options: ReadOptions) -> Contents:
    header, body, width, skipped = find_layout(grid, options.header, options.skip)
    # Without a header, a column's name is its number in the file.
    titles = header or [str(k + 1) for k in range(width)]

    def text(column: int) -> list[str]:
        return grid.block(body, np.array([column])).to_pylist()

    def place(column: int) -> str:
        return f"column {column + 1}" + (
            f" ({header[column]!r})" if header and header[column] else ""
        )

    first_row = grid.block(body[:1], np.arange(width)).to_pylist()
    columns = [
        k
        for k in range(width)
        if (first_row[k] or (header and header[k]) or any(text(k)))
        and titles[k] not in options.exclude
    ]
    if not columns:
        raise ValueError("no columns are left.")
    labels = label_column = None
    first = text(columns[0])
    if _holds_labels(first, header[columns[0]] if header else None, options.labels):
        labels, label_column = first, place(columns.pop(0))
        if labels[-1].lower() in _SUMMARY_NAMES:
            warn(f"The row called {labels[-1]!r}, at {grid.place(body[-1])}, was read as data.")
    elif options.labels is None and _counts_up(first):
        warn(
            f"The values of {place(columns[0])} count up by one. If they are labels, pass --labels."
        )

    cells = grid.block(body, np.array(columns, np.int64))
    try:
        values = parse(cells, options.decimal, grid.delimiter == ";")
        _check_finite(values, cells, options)
    except CellError as error:
        row, column = divmod(error.position, len(columns))
        problem = error.problem
        if sum(map(is_word, text(columns[column]))) > len(body) / 2:
            problem += f" To leave the column out, pass --exclude {titles[columns[column]]!r}."
        elif row == 0 and header is None and "not a number" in problem:
            problem += f" If this {grid.unit} holds names, pass --header."
        raise ValueError(f"{grid.place(body[row])}, {place(columns[column])} {problem}") from None
    return Contents(
        values.reshape(len(body), len(columns)),
        [header[k] or f"column {k + 1}" for k in columns] if header else None,
        labels,
        [label_column] if label_column else [],
        [title for title in titles if title in options.exclude],
        skipped,
    )


def _holds_labels(cells: Sequence[str], name: str | None, told: bool | None) -> bool:
    if told is not None:
        return told
    if name == "" or sum(map(is_word, cells)) > sum(map(is_number, cells)):
        return True
    plain_name = "".join(filter(str.isalnum, (name or "").lower()))
    return (
        plain_name in _LABEL_NAMES and all(map(is_integer, cells)) and len(set(cells)) == len(cells)
    )


def _counts_up(cells: Sequence[str]) -> bool:
    if len(cells) < 8 or not all(map(is_integer, cells)):
        return False
    return all(later - earlier == 1 for earlier, later in pairwise(map(int, cells)))


def _check_finite(values: Array, cells: Sequence, options: ReadOptions) -> None:
    for at in np.flatnonzero(np.isinf(values) if options.allow_missing else ~np.isfinite(values))[
        :1
    ]:
        cell = cells[at].as_py()
        if np.isinf(values[at]):
            raise CellError(at, f"holds {cell!r}, which is not finite.")
        state = f"is missing ({cell!r})" if cell else "is empty"
        raise CellError(at, f"{state}. {options.gap_advice}")
