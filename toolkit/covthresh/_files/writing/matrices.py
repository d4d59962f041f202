"""Writes a matrix as a Matrix Market file or a dense CSV."""

import csv
import io
import json
import os
import shutil
from collections.abc import Iterable

import scipy  # loads scipy.io on first use
from scipy.sparse import csr_array

from ..._base.advice import option
from ..._base.aliases import Array, Names, PathLike
from .atomic import replacing
from .spreadsheet_text import byte_order_mark, spreadsheet_safe


def write_matrix_market(path: PathLike, matrix: csr_array, names: Names) -> None:
    comment = f" names: {json.dumps(names)}" if names else ""
    with replacing(path) as file:
        scipy.io.mmwrite(file, matrix, comment, symmetry="symmetric", precision=17)


def check_disk_space(path: PathLike, p: int) -> None:
    """A dense CSV takes at least two bytes a cell, however sparse the estimate is."""
    free = shutil.disk_usage(os.path.dirname(os.path.abspath(path))).free
    if os.fspath(path).lower().endswith(".csv") and 2 * p * p > free:
        raise OSError(
            f"Cannot write {path}: a dense {p:,} × {p:,} CSV needs over {2 * p * p / 1e9:,.1f} GB, "
            f"and {free / 1e9:,.1f} GB is free. Use .npz or {option('edges')}."
        )


def write_csv(path: PathLike, strips: Iterable[Array], p: int, names: Names) -> None:
    """``strips`` gives the matrix as dense runs of rows."""
    labels = spreadsheet_safe(names) if names else range(p)
    rows = (row for strip in strips for row in strip.tolist())
    with replacing(path) as file:
        file.write(byte_order_mark(names))
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\r\n")
        writer.writerow(["", *labels])
        for label, values in zip(labels, rows, strict=True):
            writer.writerow([label, *(value or 0 for value in values)])
        text.detach()
