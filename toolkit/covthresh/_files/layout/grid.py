"""The cells of a text file or a sheet, before anything is known of their meaning."""

import copy
from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.aliases import Array
from .numbers import numbers_and_words

_BATCH = 2**18
_EDGE = 8


class Grid:
    """Rows of text that may differ in length. Blank rows are dropped, and cells are trimmed.

    The cells sit in one flat Arrow array, so that a wide table costs no more than a tall one.
    """

    def __init__(self, records: Iterable[tuple[int, list[str]]], delimiter: str | None) -> None:
        self.delimiter = delimiter
        self.unit = "line" if delimiter else "row"
        chunks: list[pa.Array] = []
        batch: list[str] = []
        shapes = []
        for line, cells in records:
            filled = len(cells)
            while filled and not cells[filled - 1].strip():
                filled -= 1
            if filled:
                shapes.append((line, len(cells), filled))
                batch += cells
            if len(batch) >= _BATCH:
                chunks.append(_trimmed(batch))
                batch = []
        if not shapes:
            raise ValueError("it is empty.")
        self._cells = pa.concat_arrays([*chunks, _trimmed(batch)])
        # For each row: its place in the file, its cells, and those up to the last that has text.
        self.lines, self.lengths, self.filled = np.array(shapes).T
        self._starts = np.cumsum(self.lengths) - self.lengths

    def __len__(self) -> int:
        return self.lines.size

    def row(self, index: int) -> list[str]:
        return self._cells.slice(self._starts[index], self.filled[index]).to_pylist()

    def block(self, rows: Array, columns: Array) -> pa.Array:
        """The cells of these rows and columns, row after row."""
        return self._cells.take((self._starts[rows, None] + columns).ravel())

    def first_cells(self) -> list[str]:
        return self._cells.take(self._starts).to_pylist()

    def only(self, rows: Array) -> "Grid":
        other = copy.copy(self)
        other.lines = self.lines[rows]
        other.lengths = self.lengths[rows]
        other.filled = self.filled[rows]
        other._starts = self._starts[rows]
        return other

    def blank(self, codes: Collection[str]) -> list[str]:
        """Mark the cells that hold one of these as missing, and return the codes that were met."""
        found = pc.is_in(self._cells, pa.array(sorted(codes), self._cells.type))
        met = pc.unique(self._cells.filter(found)).to_pylist()
        for code in met:
            self._cells = pc.if_else(pc.equal(self._cells, code), f"#N/A {code}", self._cells)
        return met

    def counts(self) -> tuple[Array, Array]:
        """How many numbers and how many words each row has, among its first and last few cells."""
        steps = np.arange(2 * _EDGE)
        places = steps + (steps >= _EDGE) * np.maximum(self.filled - 2 * _EDGE, 0)[:, None]
        inside = places < self.filled[:, None]
        cells = self._cells.take((self._starts[:, None] + places * inside).ravel())
        is_number, is_word = numbers_and_words(cells)
        numbers = (is_number.reshape(inside.shape) & inside).sum(axis=1)
        words = (is_word.reshape(inside.shape) & inside).sum(axis=1)
        return numbers, words

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"


def _trimmed(cells: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(cells, pa.large_string()))
