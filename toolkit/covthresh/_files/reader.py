"""Reads a table of samples by variables from any file that the command takes."""

from pathlib import Path

import numpy as np

from .._base.messages import listing
from .binary import read_npy, read_parquet
from .options import Contents, ReadOptions


def read_table(path: Path, options: ReadOptions) -> Contents:
    """With ``transpose``, the result is turned, so its columns are always the variables."""
    try:
        contents = _read(path, options)
        if options.transpose:
            contents = _transposed(contents, options)
        if unknown := sorted(options.exclude - set(contents.excluded)):
            raise ValueError(f"it has no column {listing(map(repr, unknown))} to exclude.")
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise OSError(f"Cannot read {path}: {error.strerror or error}.") from None
    return contents


def _read(path: Path, options: ReadOptions) -> Contents:
    """The first bytes decide, because names mislead: many an .xls is text."""
    start = b""
    if path.is_file():  # a pipe can be read only once, and is text
        with open(path, "rb") as file:
            start = file.read(6)
    if start == b"\x93NUMPY":
        return read_npy(path, options)
    if start.startswith(b"PAR1\x15") or path.suffix.lower() == ".parquet":
        return read_parquet(path, options)

    from .cells import read_cells

    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .sheets import read_sheet

        return read_cells(read_sheet(path, options.sheet), options)

    from .text import read_text

    return read_cells(read_text(path, options.encoding, options.delimiter), options)


def _transposed(contents: Contents, options: ReadOptions) -> Contents:
    values, names, excluded = contents.values.T, contents.row_names, contents.excluded
    if names and options.exclude.intersection(names):
        excluded = excluded + [name for name in names if name in options.exclude]
        values = values[:, np.array([name not in options.exclude for name in names])]
        names = [name for name in names if name not in options.exclude]
    if names:
        names = [name or f"row {k + 1}" for k, name in enumerate(names)]
    return contents._replace(
        values=values, column_names=names, row_names=contents.column_names, excluded=excluded
    )
