"""Writes an estimate as a saved fit, a Matrix Market file or a dense CSV."""

import csv
import io
import json
import os
import shutil
from typing import TYPE_CHECKING, BinaryIO

import scipy.io

from .._engine.tiles import spans
from .._typing import PathLike
from .atomic import replacing
from .edges import byte_order_mark, spreadsheet_safe

if TYPE_CHECKING:
    from .._fit import Fit

MATRIX_SUFFIXES = (".npz", ".mtx", ".csv")

_BATCH_CELLS = 2**20


def write_matrix(path: PathLike, fit: "Fit") -> None:
    name = os.fspath(path).lower()
    if name.endswith(".npz"):
        fit.save(path)
        return
    with replacing(path) as file:
        if name.endswith(".mtx"):
            comment = f" names: {json.dumps(fit.names)}" if fit.names else ""
            scipy.io.mmwrite(file, fit.covariance, comment, symmetry="symmetric", precision=17)
        else:
            _write_csv(file, fit)


def check_csv_room(path: PathLike, p: int) -> None:
    """A dense CSV takes at least two bytes a cell, however sparse the estimate is."""
    free = shutil.disk_usage(os.path.dirname(os.path.abspath(path))).free
    if os.fspath(path).lower().endswith(".csv") and 2 * p * p > free:
        raise OSError(
            f"Cannot write {path}: a dense {p:,} × {p:,} CSV needs over {2 * p * p / 1e9:,.1f} GB, "
            f"and {free / 1e9:,.1f} GB is free. Use .npz, .mtx or --edges."
        )


def _write_csv(file: BinaryIO, fit: "Fit") -> None:
    p = fit.covariance.shape[0]
    names = spreadsheet_safe(fit.names) if fit.names else range(p)
    file.write(byte_order_mark(fit.names))
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(["", *names])
    for rows in spans(0, p, max(1, _BATCH_CELLS // p)):
        for name, values in zip(names[rows], fit.covariance[rows].toarray().tolist(), strict=True):
            writer.writerow([name, *(value or 0 for value in values)])
    text.detach()
