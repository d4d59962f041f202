"""Writes a table of pairs or of variables to CSV, TSV, Parquet or GraphML, a batch at a time."""

import gzip
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from itertools import chain
from typing import Any

import numpy as np

from ..._base.aliases import Array, Names, PathLike
from ..._base.slices import spans
from .atomic import replacing
from .graphml import write_graphml
from .spreadsheet_text import byte_order_mark, spreadsheet_safe

TABLE_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
EDGE_SUFFIXES = (*TABLE_SUFFIXES, ".graphml")
Columns = Mapping[str, Array]

_BATCH = 2**18
_VARIABLE_COLUMNS = ("source", "target", "name")


def labels_of(names: Names | Array) -> Array | None:
    return np.array(names, object) if isinstance(names, tuple | list) else names


def named(columns: Columns, labels: Array | None) -> dict[str, Array]:
    """Put the variables' names in place of their positions."""

    def label(positions: Array) -> Array:
        return positions.astype(np.int64) if labels is None else labels[positions]

    return {key: label(v) if key in _VARIABLE_COLUMNS else v for key, v in columns.items()}


def write_table(path: PathLike, batches: Iterable[Columns], names: Names | Array) -> int:
    """Return the number of rows written. There must be a batch, if only an empty one."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    name = os.fspath(path).lower()
    is_csv = not name.endswith(".parquet")
    labels = labels_of(names)
    if name.endswith(".graphml"):
        return write_graphml(path, batches, labels)
    texts = tuple(labels) if labels is not None and labels.dtype == object else None
    labels = labels_of(spreadsheet_safe(texts)) if texts and is_csv else labels
    batches = iter(batches)
    first = next(batches)
    schema = pa.schema(
        (key, pa.string() if values.dtype == object else pa.from_numpy_dtype(values.dtype))
        for key, values in named({key: v[:0] for key, v in first.items()}, labels).items()
    )
    written = 0
    with ExitStack() as stack:
        file: Any = stack.enter_context(replacing(path))
        if name.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file))
        if is_csv:
            delimiter = "\t" if name.endswith((".tsv", ".tsv.gz")) else ","
            file.write(byte_order_mark(texts) + delimiter.join(schema.names).encode() + b"\n")
            options = csv.WriteOptions(include_header=False, delimiter=delimiter)
            writer = csv.CSVWriter(file, schema, write_options=options)
        else:
            writer = parquet.ParquetWriter(file, schema, use_dictionary=_VARIABLE_COLUMNS)
        stack.enter_context(writer)
        for columns in chain([first], batches):
            size = len(columns[schema.names[0]])
            for part in spans(0, size, _BATCH):
                piece = {key: values[part] for key, values in columns.items()}
                writer.write_table(pa.table(named(piece, labels), schema))
            written += size
    return written
