"""The labels of a table's rows."""

from typing import Any

from ..._base.aliases import Names


def row_labels(table: Any) -> Names:
    """Of a pandas, Arrow, AnnData or xarray object, or of our own tables."""
    if hasattr(table, "iloc"):
        index = table.index.compute() if hasattr(type(table), "compute") else table.index
        return _as_text(index)
    if hasattr(table, "data_vars"):
        table = next(iter(table.data_vars.values()))
        if table.ndim > 1:
            return None
    if hasattr(table, "indexes") and table.dims:
        first = table.indexes.get(table.dims[0])
        return None if first is None else _as_text(first)
    index = {}
    if hasattr(table, "num_rows"):
        index = getattr(table.schema, "pandas_metadata", None) or {}
    for index_column in index.get("index_columns", []):
        # A dict stands for a RangeIndex, which is stale if the table was sliced since.
        if isinstance(index_column, dict):
            numbers = range(index_column["start"], index_column["stop"], index_column["step"])
            return tuple(map(str, numbers)) if len(numbers) == table.num_rows else None
    stored = [name for name in index.get("index_columns", []) if isinstance(name, str)]
    if stored:
        return row_labels(table.select(stored).to_pandas())
    labels = getattr(table, "sample_names", None) or getattr(table, "obs_names", None)
    return None if labels is None else tuple(map(str, labels))


def _as_text(index: Any) -> tuple[str, ...]:
    """A pandas index. Dates have no time of day unless they need one."""
    return tuple(map(str, index if index.nlevels > 1 else index.astype(str)))
