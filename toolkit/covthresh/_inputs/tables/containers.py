"""Takes the values and the columns' names out of other libraries' tables."""

import sys
from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.arrays import arrow_floats, is_arrow_number
from ..._base.messages import column_label, listing, warn

NUMERIC_KINDS = "biuf"


def unwrapped(X: Any) -> tuple[Any, Names]:
    """The values and column names in a container. Anything else comes back without names."""
    if isinstance(X, np.ndarray):
        return X, None
    for module, kind, convert in (
        ("covthresh", "Table", _from_our_table),
        ("pandas", "DataFrame", _from_pandas),
        ("polars", "DataFrame", _from_polars),
        ("pyarrow", "Table", _from_arrow),
        ("pyarrow", "RecordBatch", _from_arrow),
        ("polars", "LazyFrame", lambda frame: _from_polars(frame.collect())),
        ("pyarrow.dataset", "Dataset", lambda data: _from_arrow(data.to_table())),
        ("anndata", "AnnData", _from_anndata),
        ("anndata", "Raw", _from_anndata),
        ("xarray", "DataArray", _from_xarray),
        ("xarray", "Dataset", _from_dataset),
    ):
        if _is_instance(X, module, kind):
            return convert(X)
    if isinstance(X, list | tuple) and any(map(np.ma.isMaskedArray, X)):
        return np.ma.array(X), None  # NumPy's own conversion would lose the masks
    for load in ("to_memory", "compute"):  # a matrix on disk, or one of Dask's
        if callable(getattr(X, load, None)):
            return unwrapped(getattr(X, load)())
    return X, None


def is_from_a_file(X: Any) -> bool:
    """Whether our own reader made this table, and so has given its warnings."""
    return _is_instance(X, "covthresh", "Table") or getattr(X, "is_from_a_file", None) is True


def distinct_names(labels: Iterable[Any]) -> tuple[str, ...]:
    """Labels as text. Repeats become name.1, name.2, … with a warning."""
    names = [str(label) for label in labels]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        taken = set(names)
        repeats = Counter[str]()
        for index, name in enumerate(names):
            if name in repeats:
                while f"{name}.{repeats[name]}" in taken:
                    repeats[name] += 1
                names[index] = f"{name}.{repeats[name]}"
                taken.add(names[index])
            repeats[name] += 1
        warn(f"Repeated names: {listing(map(repr, repeated))}. Later ones got .1, .2, … appended.")
    return tuple(names)


def _is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` with no import: nobody holds an object of a module that is not loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def not_numeric(index: int, names: Names, kind: object) -> ValueError:
    return ValueError(
        f"Column {column_label(index, names)} holds {kind} values, not real numbers. "
        "Drop that column, or convert it."
    )


def _is_sparse_number(dtype: Any) -> bool:
    fill = getattr(dtype, "fill_value", None)
    return isinstance(fill, Real) and not fill and dtype.kind in NUMERIC_KINDS


def _from_our_table(table: Any) -> tuple[Any, Names]:
    return table.values, distinct_names(table.names or ()) or None


def _from_pandas(frame: Any) -> tuple[Any, Names]:
    """A frame's values and names. Columns that are numbered from 0 have no names."""
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    names = None if unnamed else distinct_names(frame.columns)
    dtypes = frame.dtypes.tolist()
    if dtypes and all(map(_is_sparse_number, dtypes)):
        return frame.sparse.to_coo(), names
    if any(hasattr(dtype, "pyarrow_dtype") for dtype in dtypes):  # such as decimals
        numeric = [
            is_arrow_number(d.pyarrow_dtype) if hasattr(d, "pyarrow_dtype") else False
            for d in dtypes
        ]
        frame = frame.set_axis(range(len(dtypes)), axis=1)
        frame = frame.astype(dict.fromkeys(np.flatnonzero(numeric).tolist(), "float64[pyarrow]"))
        dtypes = frame.dtypes.tolist()
    for index, dtype in enumerate(dtypes):
        if dtype.kind not in NUMERIC_KINDS and dtype != np.dtype(object):
            raise not_numeric(index, names, "text" if str(dtype).startswith("str") else dtype)
    if any(dtype.kind == "O" for dtype in dtypes):
        return frame.to_numpy(dtype=object, na_value=np.nan, copy=True), names
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return frame.to_numpy(dtype=np.float64), names
    return frame.to_numpy(dtype=np.float64, na_value=np.nan), names


def _from_polars(frame: Any) -> tuple[Array, Names]:
    polars = sys.modules["polars"]
    names = tuple(frame.columns)
    for index, dtype in enumerate(frame.dtypes):
        if not (dtype.is_numeric() or dtype == polars.Boolean):
            raise not_numeric(index, names, "text" if dtype == polars.String else dtype)
    return frame.cast(polars.Float64).to_numpy(), names


def _from_arrow(table: Any) -> tuple[Array, Names]:
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    kept = [k for k, name in enumerate(table.schema.names) if name not in index]
    names = distinct_names(table.schema.names[k] for k in kept)
    values = np.empty((table.num_rows, len(kept)), order="F")
    for position, column in enumerate(map(table.column, kept)):
        if not is_arrow_number(column.type):
            raise not_numeric(
                position, names, "text" if "string" in str(column.type) else column.type
            )
        values[:, position] = arrow_floats(column)
    return values, names


def _from_anndata(data: Any) -> tuple[Any, Names]:
    if data.X is None:
        raise ValueError("This AnnData has no X. Pass one of its layers, or set X to it.")
    values = data.X[:] if getattr(data, "isbacked", False) else data.X
    return unwrapped(values)[0], distinct_names(data.var_names)


def _from_dataset(data: Any) -> tuple[Array, Names]:
    """An xarray Dataset whose variables are columns of one shape."""
    dimensions = {name: variable.dims for name, variable in data.data_vars.items()}
    shapes = {frozenset(dims) for dims in dimensions.values()}
    if len(shapes) != 1 or (len(dimensions) == 1 and len(shapes.pop()) > 1):
        raise ValueError(
            "A Dataset is a table only if each variable is one column, with the same dimensions, "
            f"but it has {listing(f'{name!r} on {dims}' for name, dims in dimensions.items())}. "
            "Choose variables, as in data[['a', 'b']], or pass one of two dimensions, data['a']."
        )
    return _from_pandas(data[list(dimensions)].to_dataframe()[list(dimensions)])


def _from_xarray(array: Any) -> tuple[Array, Names]:
    labelled = array.ndim == 2 and array.dims[1] in array.indexes
    return array.to_numpy(), distinct_names(array.indexes[array.dims[1]]) if labelled else None
