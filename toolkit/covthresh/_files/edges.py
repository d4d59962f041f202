"""Writes pairs to CSV or Parquet, a batch at a time."""

import gzip
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

from .._edges import EdgeTables
from .._engine.survivors import Pairs
from .._engine.tiles import spans
from .._table import Names
from .._typing import Array, PathLike
from .atomic import replacing

EDGE_SUFFIXES = (".csv", ".csv.gz", ".parquet")

_BATCH = 2**18
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_safe(names: Sequence[str]) -> tuple[str, ...]:
    """Put an apostrophe before a name that a spreadsheet would run as a formula.

    A name that looks escaped already gets one too, so that distinct names stay distinct.
    """
    return tuple(
        f"'{name}" if name.lstrip("' \n").startswith(_FORMULA_STARTS) else name for name in names
    )


def byte_order_mark(names: Names) -> bytes:
    """Without it, Excel reads UTF-8 as a legacy code page. Plain ASCII needs none."""
    return b"" if all(name.isascii() for name in names or ()) else b"\xef\xbb\xbf"


def write_edges(path: PathLike, batches: Iterable[Pairs], variances: Array, names: Names) -> int:
    """Return the number of pairs written."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    name = os.fspath(path).lower()
    is_csv = not name.endswith(".parquet")
    tables = EdgeTables(variances, spreadsheet_safe(names) if names and is_csv else names)
    label = pa.int64() if names is None else pa.string()
    numbers = [(column, pa.float64()) for column in ("covariance", "correlation", "t")]
    schema = pa.schema([("source", label), ("target", label), *numbers])
    written = 0
    with ExitStack() as stack:
        file: Any = stack.enter_context(replacing(path))
        if name.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file))
        if is_csv:
            file.write(byte_order_mark(names) + ",".join(schema.names).encode() + b"\n")
            writer = csv.CSVWriter(
                file, schema, write_options=csv.WriteOptions(include_header=False)
            )
        else:
            writer = parquet.ParquetWriter(file, schema, use_dictionary=["source", "target"])
        stack.enter_context(writer)
        for pairs in batches:
            for part in spans(0, pairs.rows.size, _BATCH):
                writer.write_table(
                    pa.table(tables.columns(*(array[part] for array in pairs)), schema)
                )
            written += pairs.rows.size
    return written
