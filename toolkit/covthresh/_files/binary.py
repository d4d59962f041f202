"""Tables whose files carry their own types: NumPy's and Parquet."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from .._base.aliases import Array
from .identifiers import surely_names_labels
from .limits import check_arrays, require_room
from .options import Contents, ReadOptions
from .weeding import weeded


def _table_of(values: Any) -> Contents:
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(
            f"it must hold a table of real numbers, not {values.dtype} of shape {values.shape}."
        )
    return Contents(values)


def read_npy(path: Path) -> Contents:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is truncated, or is not an array of numbers ({error}).") from None
    return _table_of(values)


def holds_arrays(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def read_npz(path: Path, options: ReadOptions) -> Contents:
    try:
        with np.load(path, allow_pickle=False) as archive:
            check_arrays(archive.zip)
            if "covthresh_format" in archive:
                raise ValueError("it is a saved fit, and no table. Open it with ct.load.")
            if "format" not in archive or "shape" not in archive:
                return _table_of(archive[archive.files[options.choose(archive.files)]])
            require_room("its declared shape", 100 * float(archive["shape"].sum()))
            return _table_of(scipy.sparse.csr_array(scipy.sparse.load_npz(path)))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError) as error:
        raise ValueError(f"it is truncated or damaged ({error}).") from None


class _Columns:
    """An Arrow table. It meets ``weeding.RawTable``."""

    has_header = True

    def __init__(self, table: Any) -> None:
        self.columns, self.titles = table.columns, table.column_names

    def text(self, column: int) -> list[str]:
        def texts(chunk: Any) -> list[str]:
            if hasattr(chunk, "dictionary"):  # so that a repeated text is held once
                words = texts(chunk.dictionary)
                return ["" if k is None else words[k] for k in chunk.indices.to_pylist()]
            return ["" if value is None else str(value) for value in chunk.to_pylist()]

        return [cell for chunk in self.columns[column].chunks for cell in texts(chunk)]

    def text_columns(self, columns: Sequence[int]) -> list[int]:
        from .numbers import is_number

        others = [k for k in columns if not is_arrow_number(self.columns[k].type)]
        return [
            k
            for k in others
            if k == columns[0]
            or not all(map(is_number, self.text(k)[:50]))
            or surely_names_labels(self.titles[k])
        ]

    def numbers(self, columns: Sequence[int], rows: Array) -> Array:
        values = np.empty((rows.size, len(columns)), order="F")
        for position, k in enumerate(columns):
            if not is_arrow_number(self.columns[k].type):
                raise ValueError(
                    f"{self.place(None, k)} holds text. Save it as numbers, or to leave it out, "
                    f"pass --exclude {self.titles[k]!r}."
                )
            values[:, position] = arrow_floats(self.columns[k])[rows]
        return values

    def place(self, row: int | None, column: int) -> str:
        return (
            "" if row is None else f"row {row + 1}, "
        ) + f"column {column + 1} ({self.titles[column]!r})"


def is_arrow_number(kind: Any) -> bool:
    from pyarrow import types

    return any(
        test(kind)
        for test in (types.is_floating, types.is_integer, types.is_boolean, types.is_decimal)
    )


def arrow_floats(column: Any) -> Array:
    return np.asarray(column.cast("float64", safe=False).to_numpy(zero_copy_only=False))


def read_parquet(path: Path, options: ReadOptions) -> Contents:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(path)
        groups = [about.row_group(k) for k in range(about.num_row_groups)]
        cells = sum(
            group.column(k).num_values for group in groups for k in range(about.num_columns)
        )
        cells = max(cells, about.num_rows * about.num_columns)
        packed = sum(group.total_byte_size for group in groups)
        require_room(f"the {cells:,} values that it declares", 32 * cells + packed)
        texts = [
            c.path for c in about.schema if c.physical_type == "BYTE_ARRAY" and "." not in c.path
        ]
        table = parquet.ParquetFile(path, metadata=about, read_dictionary=texts).read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is truncated, or is not Parquet ({error}).") from None
    index, raw = (table.schema.pandas_metadata or {}).get("index_columns", []), _Columns(table)
    labels = [k for k, name in enumerate(raw.titles) if name in index]
    return weeded(raw, range(table.num_columns), Contents(None), options, labels)
