"""Turns a grid of cells into numbers and names, or says where it cannot."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from ..._base.messages import listing
from ..._recognition.gap_codes import as_number
from ..._recognition.summary_names import names_summary
from ..options import Contents, ReadOptions, matching
from . import codes
from .body import Layout, find_layout
from .data_columns import read_data_columns
from .grid import Grid
from .headers import count_header_rows, joined_names
from .identifiers import names_labels, surely_names_labels
from .known import Known, recognise
from .numbers import CellError, as_plain, is_integer, is_number, is_word, numbers_and_words, parse
from .sections import find_sections, rows_of_another_kind
from .stray_words import has_units, on_a_word
from .totals import COUNTER


class _Cells:
    """The body of a table. It meets ``data_columns.FileColumns``."""

    def __init__(
        self, grid: Grid, layout: Layout, contents: Contents, options: ReadOptions
    ) -> None:
        header, self.body, width, _ = layout
        self.grid = grid
        self.options = options
        self.titles = header or [str(k + 1) for k in range(width)]
        self.has_header = bool(header)
        self.by_variable = options.turns(contents.by_variable)
        self.converted = contents.converted

    def text(self, column: int) -> list[str]:
        return self.grid.block(self.body, np.array([column])).to_pylist()

    def place(self, row: int | None, column: int) -> str:
        title = f" ({self.titles[column]!r})" if self.has_header and self.titles[column] else ""
        line = "" if row is None else f"{self.grid.place(self.body[row])}, "
        return f"{line}column {column + 1}{title}"

    def _counts(self, rows: Array, columns: Array) -> list[Array]:
        kinds = numbers_and_words(self.grid.block(rows, columns))
        return [kind.reshape(rows.size, columns.size).sum(axis=0) for kind in kinds]

    def filled_columns(self) -> list[int]:
        first = self.grid.block(self.body[:1], np.arange(len(self.titles))).to_pylist()
        named = self.titles if self.has_header else first
        return [k for k, cell in enumerate(first) if cell or named[k] or any(self.text(k))]

    def text_columns(self, columns: Sequence[int]) -> list[int]:
        some = np.array(columns, np.int64)
        some = some[self._counts(self.body[[0, len(self.body) // 2, -1]], some)[0] == 0]
        numbers, words = self._counts(self.body, some)
        found = {int(k) for k in some[(numbers == 0) & (words > 0)] if not has_units(self.text(k))}
        for k in columns:
            leads = k == columns[0] and (k == 0 or not self.titles[0] or self.options.exclude)
            if (leads or surely_names_labels(self.titles[k])) and self._holds_labels(
                k, bool(leads)
            ):
                found.add(k)
        return sorted(found)

    def _holds_labels(self, column: int, leads: bool) -> bool:
        """Whether a column of whole numbers, perhaps with some words, names its rows."""
        title = self.titles[column]
        every = self.text(column)
        cells = [cell for cell in every if not (names_summary(cell) or COUNTER.fullmatch(cell))]
        numbers = [cell for cell in cells if is_number(cell)]
        if leads and (title == "" or sum(map(is_word, cells)) > len(numbers)):
            return True
        if not (numbers and all(map(is_integer, numbers))):
            return False
        padded = len({*map(len, numbers)}) == 1 and any(
            re.match(r"0\d\d", cell) for cell in numbers
        )
        some_words = len(numbers) < len(cells) and names_labels(title)
        return surely_names_labels(title) or padded or some_words or len(cells) < len(every)

    def numbers(self, columns: Sequence[int], rows: Array) -> Array:
        """Parse these cells. Where that fails, try them without marks such as % and $."""
        cells = self.grid.block(self.body[rows], np.array(columns, np.int64))
        how = self.options.decimal, self.grid.delimiter == ";"
        try:
            try:
                values = parse(cells, *how)
            except CellError:
                cells, changes = as_plain(cells, len(columns), self.by_variable)
                values = parse(cells, *how)
                self.converted += [
                    f"{change} in {listing(self._variable(rows, columns, k) for k in variables)}"
                    for change, variables in changes.items()
                ]
        except CellError as error:
            row, position = divmod(error.position, len(columns))
            problem = error.problem + self._advice(rows[row], columns[position], error.problem)
            raise ValueError(f"{self.place(rows[row], columns[position])} {problem}") from None
        return np.require(values, requirements="W").reshape(rows.size, len(columns))

    def _variable(self, rows: Array, columns: Sequence[int], k: int) -> str:
        if self.by_variable:
            return self.grid.place(self.body[rows[k]])
        return repr(self.titles[columns[k]]) if self.has_header else f"column {columns[k] + 1}"

    def _advice(self, row: int, column: int, problem: str) -> str:
        if row == 0 and not self.has_header and not problem.endswith("elsewhere."):
            if option("decimal") in problem:  # it has its advice already
                return ""
            return f" If this {self.grid.unit} holds names, pass {option('header', True)}."
        if "not a number" not in problem:
            return ""
        return on_a_word(self.text(column), row, self.grid.row(self.body[row]), self.titles, column)


def read_cells(whole: Grid, options: ReadOptions) -> Contents:
    """The table in a grid, without its titles, remarks, labels and annotation."""
    known, rows = recognise(whole)
    rows = rows[whole.lines[rows] > options.skip]
    if not rows.size:
        raise ValueError("no rows of numbers were found.")
    grid = whole.only(rows)
    sections = [] if known.name else find_sections(grid)
    chosen = len(sections) > 1
    if sections:
        grid = grid.only(
            sections[options.choose([s.title for s in sections]) if chosen else 0].rows
        )
    contents = Contents(None, format=known.name, by_variable=known.by_variable)
    end = len(grid) if known.name else rows_of_another_kind(grid, options)
    if end < len(grid):
        below = ((row, grid.row(row)[0]) for row in range(end, len(grid)))
        contents.dropped += [f"row {label!r}" if label else grid.place(k) for k, label in below]
        contents.patterns_met.update(matching(options.exclude, grid.first_cells()[end:]))
        grid = grid.only(np.arange(end))
    # Every known format has a header, whatever its names look like.
    has_header = (
        True if known.name and options.header is None and not options.skip else options.header
    )
    layout = _gct_layout(grid, known) if known.shape else find_layout(grid, has_header)
    used = grid.lines[np.append(layout.body, [] if layout.top is None else layout.top).astype(int)]
    prose = np.flatnonzero(~np.isin(whole.lines, used))
    contents.skipped_lines = whole.lines[prose].tolist()
    declared = codes.declared(
        " ".join(whole.row(k)[:40]) for k in np.union1d(prose[:100], prose[-20:])
    )
    header, body = _header_and_body(grid, layout, known, contents, options)
    words = {code for code in declared | options.na if as_number(code) is None} - {codes.FACE_VALUE}
    if words:
        contents.missing_codes += grid.blank(words)

    cells = _Cells(grid, layout._replace(header=header, body=body), contents, options)
    columns = cells.filled_columns()
    parts = _stacked(cells, known) or _side_by_side(cells)
    if parts and not chosen:
        cells.body, columns = list(parts.values())[options.choose(list(parts))]
    elif not chosen:
        options.choose_only()
    noted = [k for found in matching(known.annotation, cells.titles[:3]).values() for k in found]
    noted += range(1, 1 + known.column_notes)
    labels = columns[:1] if known.by_variable and options.labels is not False else []
    if known.stacked_by:
        labels = [1]
    return read_data_columns(cells, columns, contents, options, labels, noted, declared)


def _gct_layout(grid: Grid, known: Known) -> Layout:
    """A GCT file declares its shape, so the layout is checked and not guessed."""
    height, width = known.shape or (0, 0)
    width = width + 1 + known.column_notes
    body = np.arange(1, len(grid))
    if body.size != height + known.row_notes:
        raise ValueError(
            f"it declares {height:,} rows of data, but has {body.size - known.row_notes:,}."
        )
    ragged = np.flatnonzero((grid.lengths < width) | (grid.filled > width))
    if ragged.size:
        row = ragged[0]
        raise ValueError(
            f"{grid.place(row)} has {grid.lengths[row]:,} cells, but the GCT declares {width:,}."
        )
    return Layout(grid.block(np.arange(1), np.arange(width)).to_pylist(), body, width, 0)


def _header_and_body(
    grid: Grid, layout: Layout, known: Known, contents: Contents, options: ReadOptions
) -> tuple[list[str] | None, Array]:
    """Takes the further rows of the header off the body, and the row that names groups."""
    header, body, width, top = layout

    def cells(row: int) -> list[str]:
        return [*grid.row(row), *[""] * width][:width]

    if options.notes and options.turns(known.by_variable):
        labels = grid.block(body, np.arange(1)).to_pylist()
        noted = {name: labels.index(name) for name in options.notes & {*labels}}
        contents.notes = {name: cells(body[at]) for name, at in noted.items()}
        body = np.delete(body, [at for at in noted.values() if at >= known.row_notes])
    if header is None or top is None:
        return header, body
    count = known.row_notes if known.shape else count_header_rows(grid, body, width, options.keep)
    rows = [top, *body[:count]]
    levels = [header, *map(cells, body[:count])]
    if top and len(set(header[1:])) < width - 1 and sum(map(bool, cells(top - 1))) > 1:
        # The names repeat, so the row above holds merged cells that tell them apart.
        rows.insert(0, top - 1)
        levels.insert(0, cells(top - 1))
    start = int(not is_number(cells(body[-1])[0]) or names_labels(levels[-1][0]) or not header[0])
    names, used = joined_names(levels[:1] if known.shape else levels, start)
    contents.skipped_lines = [k for k in contents.skipped_lines if k not in grid.lines[rows]]
    for number, (row, level) in enumerate(zip(rows, levels, strict=True)):
        if number not in used:
            contents.dropped.append(f"{grid.place(row)} ({next(filter(None, level), '')!r})")
    contents.patterns_met.update(matching(options.exclude, [level[0] for level in levels]))
    return names, body[count:]


_Parts = dict[str, tuple[Array, list[int]]]  # by title, each table's rows and columns


def _stacked(cells: _Cells, known: Known) -> _Parts:
    if not known.stacked_by:
        return {}
    keys = np.array(cells.text(0))
    return {
        key: (cells.body[keys == key], cells.filled_columns())
        for key in dict.fromkeys(keys.tolist())
    }


def _side_by_side(cells: _Cells) -> _Parts:
    """Tables that an empty column parts, each with labels of its own."""
    columns = cells.filled_columns()
    starts = [0] + [
        at + 1
        for at, (before, k) in enumerate(pairwise(columns[:-1]))
        if k > before + 1
        and at
        and (names_labels(cells.titles[k]) or cells.titles[k] == cells.titles[columns[0]])
    ]
    if len(starts) == 1:
        return {}
    parts = {}
    for start, stop in pairwise([*starts, len(columns)]):
        section = columns[start:stop]
        filled = np.array([bool(cell) for cell in cells.text(section[0])])
        title = f"{cells.titles[section[1]]}, from column {section[0] + 1}"
        parts[title] = cells.body[filled], section
    return parts
