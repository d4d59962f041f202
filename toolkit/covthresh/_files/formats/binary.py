"""Tables whose files carry their own types: NumPy's and Parquet."""

import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ..._base.advice import option_with_text
from ..._base.aliases import Array
from ..._base.arrays import arrow_floats, is_arrow_number
from ..layout.data_columns import read_data_columns
from ..layout.identifiers import surely_names_labels
from ..limits import check_arrays, require_memory_to_read
from ..options import Contents, ReadOptions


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
            options.choose_only()
            require_memory_to_read("its declared shape", 100 * float(archive["shape"].sum()))
            return _table_of(scipy.sparse.csr_array(scipy.sparse.load_npz(path)))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError) as error:
        raise ValueError(f"it is truncated or damaged ({error}).") from None


class _Columns:
    """An Arrow table. It meets ``data_columns.FileColumns``."""

    has_header = True

    def __init__(self, table: Any) -> None:
        self.columns = table.columns
        self.titles = table.column_names

    def text(self, column: int) -> list[str]:
        def texts(chunk: Any) -> list[str]:
            if hasattr(chunk, "dictionary"):  # so that a repeated text is held once
                words = texts(chunk.dictionary)
                return ["" if k is None else words[k] for k in chunk.indices.to_pylist()]
            return ["" if value is None else str(value) for value in chunk.to_pylist()]

        return [cell for chunk in self.columns[column].chunks for cell in texts(chunk)]

    def text_columns(self, columns: Sequence[int]) -> list[int]:
        from ..layout.numbers import is_integer, is_missing, is_number

        def holds_words(k: int) -> bool:
            cells = [cell for cell in self.text(k)[:1000] if not is_missing(cell)]
            numbers = [cell for cell in cells if is_number(cell)]
            names_rows = k == columns[0] and bool(cells) and all(map(is_integer, numbers))
            is_empty = not cells and all(map(is_missing, self.text(k)))
            has_words = 2 * len(numbers) <= len(cells) and not is_empty
            return names_rows or has_words or surely_names_labels(self.titles[k])

        return [k for k in columns if not is_arrow_number(self.columns[k].type) and holds_words(k)]

    def numbers(self, columns: Sequence[int], rows: Array) -> Array:
        values = np.empty((rows.size, len(columns)), order="F")
        for position, k in enumerate(columns):
            if self.columns[k].null_count == len(self.columns[k]):
                values[:, position] = np.nan
                continue
            if not is_arrow_number(self.columns[k].type):
                raise ValueError(
                    f"{self.place(None, k)} holds text. Save it as numbers, or to leave it out, "
                    f"pass {option_with_text('exclude', self.titles[k])}."
                )
            values[:, position] = arrow_floats(self.columns[k])[rows]
        return values

    def place(self, row: int | None, column: int) -> str:
        return (
            "" if row is None else f"row {row + 1}, "
        ) + f"column {column + 1} ({self.titles[column]!r})"


def _parquet_parts(folder: Path) -> list[Path]:
    """In the order of their numbers, as Spark and Dask count them."""

    def numbers(path: Path) -> list[Any]:
        return [k.zfill(20) if k.isdigit() else k for k in re.split(r"(\d+)", str(path))]

    parts = (k for k in folder.rglob("[!._]*") if k.suffix.lower() in (".parquet", ".parq", ".pq"))
    return sorted(filter(Path.is_file, parts), key=numbers)


def is_parquet_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.glob("*matrix.mtx*")) and bool(_parquet_parts(path))


def _arrow_table(paths: Sequence[Path]) -> Any:
    """Read Parquet files as one table, once their declared size is known to fit."""
    import pyarrow as pa
    from pyarrow import parquet

    abouts = [parquet.read_metadata(path) for path in paths]
    groups = [about.row_group(k) for about in abouts for k in range(about.num_row_groups)]
    cells = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
    cells = max(cells, sum(about.num_rows * about.num_columns for about in abouts))
    packed = sum(group.total_byte_size for group in groups)
    require_memory_to_read(f"the {cells:,} values that it declares", 32 * cells + packed)
    tables = []
    for path, about in zip(paths, abouts, strict=True):
        texts = [
            c.path for c in about.schema if c.physical_type == "BYTE_ARRAY" and "." not in c.path
        ]
        tables.append(parquet.ParquetFile(path, metadata=about, read_dictionary=texts).read())
        if set(tables[-1].column_names) != set(tables[0].column_names):
            raise ValueError(f"{paths[0].name} and {path.name} are different tables. Name one.")
    return pa.concat_tables(tables, promote_options="permissive") if tables[1:] else tables[0]


def read_parquet(path: Path, options: ReadOptions) -> Contents:
    """A file, or a folder of one table's parts."""
    import pyarrow as pa

    options.choose_only()
    paths = _parquet_parts(path) if path.is_dir() else [path]
    try:
        table = _arrow_table(paths or [path])
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is truncated, or is not Parquet ({error}).") from None
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    raw = _Columns(table)
    labels = [k for k, name in enumerate(raw.titles) if name in index]
    keys = (part.partition("=") for part in paths[0].relative_to(path).parts[:-1])
    contents = Contents(None, dropped=[f"the partition key {k[0]!r}" for k in keys if k[1]])
    contents.categorical = categorical_columns(table.schema) & options.notes
    return read_data_columns(raw, range(table.num_columns), contents, options, labels)


def categorical_columns(schema: Any) -> set[str]:
    """Those whose Arrow type is text or a category, whatever their values look like."""
    names = {field.name for field in schema if re.search("string|dictionary", str(field.type))}
    described = (schema.pandas_metadata or {}).get("columns", [])
    categorical = {column["name"] for column in described if column["pandas_type"] == "categorical"}
    return names | categorical
