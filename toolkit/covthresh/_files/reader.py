"""Reads a table of samples by variables from any file that we take."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

from .._base.advice import option
from .._base.aliases import Array
from .._base.messages import column_label, listing, no_such
from .._recognition.dates import time_columns, warn_if_stacked
from .._recognition.gap_codes import as_number, warn_of_codes
from .._recognition.sideways import why_sideways
from .formats import binary, counts, hdf5
from .layout.codes import FACE_VALUE
from .limits import TEXT_GROWTH, unpacked_bytes
from .options import Contents, ReadOptions, matching


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """Read a file, and turn it if need be, so that its columns are the variables."""
    try:
        contents = _read(path, options)
        if options.turns(contents.by_variable):
            _transpose(contents)
        elif options.transpose is None:
            names = contents.row_names or (), contents.labels_title, contents.column_names or ()
            contents.sideways = why_sideways(*names, contents.values)
            for title, cells in contents.identifiers.items():  # the ids need not come first
                contents.sideways = contents.sideways or why_sideways(
                    cells, title, (), np.empty((0, 0))
                )
        if contents.identifiers and not (options.notes or options.has_metadata):
            warn_if_stacked(
                contents.identifiers | time_columns(contents.values, contents.column_names)
            )
        if FACE_VALUE not in options.na:
            warn_of_codes(contents.values, partial(_column_in_words, contents), is_from_a_file=True)
        unknown = sorted(
            {*options.exclude, *options.columns, *options.keep} - contents.patterns_met
        )
        known = [*(contents.column_names or ()), *contents.identifiers]
        if unknown:
            raise ValueError(f"it has no column {_with_nearest(unknown, known)}")
        unknown = sorted(options.notes - contents.notes.keys())
        if unknown:
            raise ValueError(
                f"it has no {'row' if contents.turned else 'column'} "
                f"{_with_nearest(unknown, known)} If another file describes the samples, name it "
                f"with {option('metadata')}."
            )
    except (ValueError, MemoryError) as error:
        kind = ValueError if isinstance(error, ValueError) else MemoryError
        raise kind(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise OSError(f"Cannot read {path}: {error.strerror or error}.") from None
    return contents


def _column_in_words(contents: Contents, column: int) -> str:
    position = contents.column_numbers[column] if contents.column_numbers else None
    return column_label(column, contents.column_names, position)


def _with_nearest(unknown: list[str], known: list[str]) -> str:
    hinted = no_such(unknown[0], known)
    return hinted if hinted.endswith("?") else f"{listing(map(repr, unknown))}."


def read_whole(path: Path, options: ReadOptions, part: Contents) -> tuple[Contents, Array | None]:
    """The table with the variables that ``columns`` left out, and where those of ``part`` are."""
    names = part.column_names
    picking = {*matching(options.columns, names)} if names else {*options.columns}
    if not picking or (not names and part.turned):
        return part, None
    kept = options.keep | (options.columns & {*(names or ())})
    try:
        whole = read_contents(path, replace(options, columns=options.columns - picking, keep=kept))
    except ValueError as error:
        raise ValueError(f"The rows' totals need every column, chosen or not. {error}") from None
    every = whole.column_names or [str(k + 1) for k in range(whole.values.shape[1])]
    return whole, np.unique(np.concatenate(list(matching(picking, every).values())))


def _read(path: Path, options: ReadOptions) -> Contents:
    """Choose the format by the first bytes, because names mislead: many an .xls is text."""
    if binary.is_parquet_folder(path):
        return binary.read_parquet(path, options)
    found = counts.read_cell_ranger(path, options)
    if found:
        return _chosen(found, options)
    start = b""
    if path.is_file():  # a pipe can be read only once, and is text
        with open(path, "rb") as file:
            start = file.read(8)
    if start.startswith(b"\x93NUMPY"):
        options.choose_only()
        return _chosen(binary.read_npy(path), options)
    if start == hdf5.SIGNATURE:
        return _chosen(hdf5.read_hdf5(path, options), options)
    if start.startswith(b"PAR1\x15") or path.suffix.lower() == ".parquet":
        return binary.read_parquet(path, options)
    if start.startswith(b"PK\x03\x04") and binary.holds_arrays(path):
        return _chosen(binary.read_npz(path, options), options)

    from .layout.cells import read_cells

    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .formats.sheets import read_sheet

        return read_cells(read_sheet(path, options.sheet, options.sheet_option), options)
    data = unpacked_bytes(path, 2 if ".mtx" in path.name else TEXT_GROWTH)
    data = data.removeprefix(b"\xef\xbb\xbf") if re.match(rb"...(%%|\{)", data) else data
    if re.match(rb"%%?MatrixMarket", data, re.I):
        options.choose_only()
        return _chosen(counts.read_matrix_market(data), options)
    if re.match(rb'\s*\{\s*"', data):
        return _chosen(counts.read_biom_json(data, options), options)

    from .formats.text import read_text

    return read_cells(read_text(data, options.encoding, options.delimiter), options)


def _chosen(contents: Contents, options: ReadOptions) -> Contents:
    """Apply the options to a format that holds nothing but numbers and their names."""
    for axis in (0, 1):
        names = contents.names(axis)
        if names is None and axis and (options.exclude or options.columns):
            contents.column_numbers = list(range(contents.values.shape[1]))
            names = [str(k + 1) for k in contents.column_numbers]
        if names:
            contents.take(axis, contents.wanted(names, options), options)
    codes = [number for number in map(as_number, options.na) if number is not None]
    if codes:
        values = contents.values.astype(np.float64)
        entries = values.data if scipy.sparse.issparse(values) else values
        entries[np.isin(entries, codes)] = np.nan
        contents.values = values
    return contents


def _transpose(contents: Contents) -> None:
    names = contents.row_names
    if names:
        names = [name or f"row {k + 1}" for k, name in enumerate(names)]
    contents.row_names = contents.column_names
    contents.column_names = names
    contents.values = contents.values.T
    contents.identifiers = {}
    contents.column_numbers = None
    contents.turned = True
