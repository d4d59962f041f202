"""Tables whose files carry their own types: .npy and Parquet."""

from pathlib import Path
from typing import Any

import numpy as np

from .options import Contents, ReadOptions


def read_npy(path: Path, options: ReadOptions) -> Contents:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is truncated, or is not an array of numbers ({error}).") from None
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(
            f"it must hold a table of real numbers, not {values.dtype} of shape {values.shape}."
        )
    return Contents(values, None, None, [], [], [])


def read_parquet(path: Path, options: ReadOptions) -> Contents:
    import pyarrow as pa
    from pyarrow import parquet

    def is_numeric(kind: Any) -> bool:
        tests = pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal
        return any(test(kind) for test in tests)

    try:
        table = parquet.ParquetFile(path).read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"it is truncated, or is not Parquet ({error}).") from None
    names, columns = table.column_names, table.columns
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    kept = [k for k, name in enumerate(names) if name not in options.exclude]
    labels = [k for k in kept if names[k] in index]
    if kept and not labels and options.labels is not False:
        labels = kept[:1] if options.labels or not is_numeric(columns[kept[0]].type) else []
    kept = [k for k in kept if k not in labels]
    values = np.empty((table.num_rows, len(kept)), order="F")
    for position, k in enumerate(kept):
        place = f"column {k + 1} ({names[k]!r})"
        if not is_numeric(columns[k].type):
            raise ValueError(
                f"{place} holds {columns[k].type}, not numbers. "
                f"To leave it out, pass --exclude {names[k]!r}."
            )
        values[:, position] = columns[k].cast(pa.float64(), safe=False).to_numpy()
        if not options.allow_missing and (missing := np.isnan(values[:, position])).any():
            raise ValueError(
                f"row {missing.argmax() + 1}, {place} is missing. {options.gap_advice}"
            )
    return Contents(
        values,
        [names[k] for k in kept],
        [str(label) for label in columns[labels[0]].to_pylist()] if labels else None,
        [f"column {k + 1} ({names[k]!r})" for k in labels],
        [name for name in names if name in options.exclude],
        [],
    )
