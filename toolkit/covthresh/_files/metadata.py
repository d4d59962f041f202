"""A sheet that describes the samples: a row for each, and columns of any kind."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from .._base.messages import listing
from .layout.grid import Grid
from .limits import TEXT_GROWTH, unpacked_bytes


class Metadata(NamedTuple):
    labels: list[str] | None
    columns: dict[str, list[str]]


def read_metadata(path: Path, wanted: Collection[str], samples: Sequence[str]) -> Metadata:
    """The labels are in the column that names most of the ``samples``, if those have names."""
    try:
        header, rows = _header_and_rows(_grid(path, wanted), wanted)
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise OSError(f"Cannot read {path}: {error.strerror or error}.") from None
    columns = [[row[k] if k < len(row) else "" for row in rows] for k in range(len(header))]
    known = set(samples)
    labels = max(columns, key=lambda cells: len(known.intersection(cells))) if known else None
    return Metadata(labels, {name: columns[header.index(name)] for name in wanted})


def _grid(path: Path, wanted: Collection[str]) -> Grid:
    from .formats.sheets import read_sheet
    from .formats.text import read_text

    data = unpacked_bytes(path, TEXT_GROWTH)
    if data.startswith(b"PAR1"):
        from pyarrow import parquet

        table = parquet.read_table(path)
        rows = [table.column_names, *(row.values() for row in table.to_pylist())]
        return Grid(enumerate((["" if v is None else str(v) for v in k] for k in rows), 1), None)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_sheet(path, None)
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
    top = _header_row(grid, wanted)
    if top is None:
        titles = grid.row(int(grid.filled[:50].argmax()))
        raise ValueError(
            f"it has no column {listing(map(repr, sorted({*wanted} - {*titles})))}, only "
            f"{listing(map(repr, filter(None, titles)), 30)}."
        )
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
