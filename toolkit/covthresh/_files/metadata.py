"""A sheet that describes the samples: a row for each, and columns of any kind."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from .._base.messages import no_such
from .formats.binary import categorical_columns
from .layout.grid import Grid
from .limits import TEXT_GROWTH, unpacked_bytes


class Metadata(NamedTuple):
    columns: dict[str, list[str]]  # all of them, by title
    categorical: set[str]  # those that the file declares to be categories


def read_metadata(path: Path, wanted: Collection[str], sheet: str | None = None) -> Metadata:
    """The sheet's cells as text. Its header is the first row that has the wanted titles."""
    try:
        grid, categorical = _grid_and_types(path, wanted, sheet)
        header, rows = _header_and_rows(grid, wanted)
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise OSError(f"Cannot read {path}: {error.strerror or error}.") from None
    for row in map(grid.row, range(min(len(grid), 50))):
        if row[0] == "#q2:types":  # as QIIME 2 writes it
            kinds = zip(header, row, strict=False)
            categorical |= {title for title, kind in kinds if kind.lower() == "categorical"}
    columns: dict[str, list[str]] = {}
    for k, title in enumerate(header):
        columns.setdefault(title, [row[k] if k < len(row) else "" for row in rows])
    return Metadata(columns, categorical)


def _grid_and_types(
    path: Path, wanted: Collection[str], sheet: str | None
) -> tuple[Grid, set[str]]:
    """Of the formats, only Parquet has types for its columns."""
    data = unpacked_bytes(path, TEXT_GROWTH)
    if not data.startswith(b"PAR1"):
        return _grid(path, data, wanted, sheet), set()
    from pyarrow import parquet

    table = parquet.read_table(path)
    rows = [table.column_names, *(row.values() for row in table.to_pylist())]
    cells = (["" if value is None else str(value) for value in row] for row in rows)
    return Grid(enumerate(cells, 1), None), categorical_columns(table.schema)


def _grid(path: Path, data: bytes, wanted: Collection[str], sheet: str | None) -> Grid:
    """The cells of a workbook or a text file that should have the ``wanted`` columns."""
    from .formats.sheets import read_sheet
    from .formats.text import read_text

    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_sheet(path, sheet, "metadata-sheet")
    # The sheet may hold no number, so the delimiter is the one that sets the wanted names apart.
    grids = []
    failure = None
    for delimiter in "\t;,| ":
        try:
            grid = read_text(data, None, delimiter)
            grids.append(grid)
        except ValueError as error:
            failure = failure or error
            continue
        if _header_row(grid, wanted) is not None:
            return grid
    if not grids:
        raise failure or ValueError("it is empty.")
    return max(grids[:3], key=lambda grid: grid.filled.min())


def _header_row(grid: Grid, wanted: Collection[str]) -> int | None:
    return next((k for k in range(min(len(grid), 50)) if {*wanted} <= {*grid.row(k)}), None)


def _header_and_rows(grid: Grid, wanted: Collection[str]) -> tuple[list[str], list[list[str]]]:
    """The row that names the ``wanted`` columns, and those under it but for remarks."""
    top = _header_row(grid, wanted)
    if top is None:
        titles = grid.row(int(grid.filled[:50].argmax()))
        lacking = min({*wanted} - {*titles})
        raise ValueError(f"it has no column {no_such(lacking, titles)}")
    below = range(top + 1, len(grid))
    below_header = [k for k in below if not grid.row(k)[0].startswith(("#q2:", "# "))]
    if not below_header:
        raise ValueError("it has a header, but no rows.")
    header = grid.row(top)
    if (grid.lengths[below_header] == grid.lengths[top] + 1).all():  # as R's write.table has it
        header = ["", *header]
    for k in below_header:
        if grid.filled[k] > len(header):
            raise ValueError(f"{grid.place(k)} has more cells than the header.")
    repeated = [name for name in wanted if header.count(name) > 1]
    if repeated:
        raise ValueError(f"it has two columns called {repeated[0]!r}.")
    return header, [grid.row(k) for k in below_header]
