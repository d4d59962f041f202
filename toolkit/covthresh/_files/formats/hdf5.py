"""Tables in HDF5: AnnData, 10x Genomics and BIOM 2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.aliases import Array
from ..limits import require_memory_to_read
from ..options import Contents, ReadOptions
from .counts import by_feature

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read_hdf5(path: Path, options: ReadOptions) -> Contents:
    """Read AnnData, BIOM or 10x Genomics data, which their groups tell apart."""
    try:
        import h5py
    except ImportError:
        raise ValueError('an HDF5 file needs h5py: install the extra, "covthresh[hdf5]".') from None
    try:
        with h5py.File(path, "r") as file:
            if "obs" in file and "var" in file:
                return _anndata(file, options)
            if "observation" in file and "sample" in file:
                return _biom(file, options)
            genomes = [k for k, v in file.items() if isinstance(v, h5py.Group) and "barcodes" in v]
            if genomes:
                if genomes == ["matrix"]:
                    return _ten_x(file["matrix"], options)
                return _ten_x(file[genomes[options.choose(genomes)]], replace(options, table=None))
    except (KeyError, OSError, TypeError, IndexError) as error:
        raise ValueError(f"the HDF5 data are truncated or damaged ({error}).") from None
    raise ValueError("it is HDF5, but not in the layout of AnnData, 10x Genomics or BIOM.")


def _array(dataset: Any) -> Array:
    require_memory_to_read(
        f"the array {dataset.name} that it declares",
        4.0 * dataset.size * max(8, dataset.dtype.itemsize),
    )
    return np.asarray(dataset[()])


def _decoded(values: Array) -> list[str]:
    return [
        k.decode("utf-8", "replace") if isinstance(k, bytes) else str(k) for k in values.tolist()
    ]


def _coded(codes: Array, categories: Any) -> list[str]:
    texts = [*_texts(categories), ""]
    return [texts[code] for code in codes]


def _texts(node: Any) -> list[str]:
    """A plain column, or one of AnnData's categorical or nullable ones. A missing value is ""."""
    if hasattr(node, "dtype"):
        if "categories" in node.attrs:  # AnnData 0.7 refers to them
            return _coded(_array(node), node.file[node.attrs["categories"]])
        return _decoded(_array(node))
    if "codes" in node:
        return _coded(_array(node["codes"]), node["categories"])
    texts = _texts(node["values"])
    masked = _array(node["mask"]) if "mask" in node else [False] * len(texts)
    return ["" if hidden else text for text, hidden in zip(texts, masked, strict=True)]


def _notes(frame: Any, options: ReadOptions) -> dict[str, list[str]]:
    if hasattr(frame, "dtype"):  # AnnData before 0.7 has records, with categories kept apart
        records = _array(frame)
        notes = {}
        for name in options.notes & {*frame.dtype.names}:
            categories = frame.file.get(f"uns/{name}_categories")
            notes[name] = (
                _decoded(records[name]) if categories is None else _coded(records[name], categories)
            )
        return notes
    return {name: _texts(frame[name]) for name in options.notes if name in frame}


def _compressed(group: Any, shape: Any, by_rows: bool) -> sparse.csr_array:
    require_memory_to_read("its declared shape", 100.0 * sum(map(float, shape)))
    parts = tuple(_array(group[name]) for name in ("data", "indices", "indptr"))
    matrix = (sparse.csr_array if by_rows else sparse.csc_array)(
        parts, shape=tuple(map(int, shape))
    )
    matrix.check_format()
    return matrix.tocsr()


def _index_of(frame: Any) -> list[str]:
    """The row names of one of AnnData's frames. Old files hold a frame as one array of records."""
    if hasattr(frame, "dtype"):
        return _decoded(_array(frame)[frame.dtype.names[0]])
    return _texts(frame[frame.attrs["_index"]])


def _anndata(file: Any, options: ReadOptions) -> Contents:
    """Read X, a layer or the raw table, with the names of its cells and genes."""
    tables = [
        *(["X"] if "X" in file else []),
        *(f"layers/{name}" for name in file.get("layers", ())),
        *(["raw"] if "raw/X" in file or "raw.X" in file else []),
    ]
    if not tables:
        raise ValueError("it is AnnData, with no X and no layers.")
    options = replace(options, table="raw") if options.table in ("raw/X", "raw.X") else options
    only_x = tables[0] == "X" and options.table is None
    chosen = tables.pop(0 if only_x else options.choose(tables))
    variables = "var"
    if chosen == "raw":  # it has variables of its own
        chosen, variables = ("raw/X", "raw/var") if "raw/X" in file else ("raw.X", "raw.var")
    node = file[chosen]
    if hasattr(node, "dtype"):
        values = _array(node)
    else:
        kind = str(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format")))
        values = _compressed(
            node, node.attrs.get("shape", node.attrs.get("h5sparse_shape")), "csr" in kind
        )
    cells = _index_of(file["obs"])
    genes = _index_of(file[variables])
    if values.shape != (len(cells), len(genes)):
        raise ValueError(f"its matrix has shape {values.shape}, which obs and var do not match.")
    contents = Contents(values, genes, cells, "AnnData", dropped=tables)
    for side in ("obs", "var"):
        contents.dropped += [
            f"{side} {name!r}" for name in file[side].attrs.get("column-order", ())
        ]
    contents.notes = _notes(file["obs"], options)
    return contents


def _ten_x(group: Any, options: ReadOptions) -> Contents:
    values = _compressed(group, _array(group["shape"]), by_rows=False)
    names = _texts(group["features/name" if "features" in group else "gene_names"])
    kinds = _texts(group["features/feature_type"]) if "features/feature_type" in group else []
    return by_feature("10x HDF5", values, names, _texts(group["barcodes"]), kinds, options)


def _biom(file: Any, options: ReadOptions) -> Contents:
    features = _texts(file["observation/ids"])
    samples = _texts(file["sample/ids"])
    values = _compressed(file["observation/matrix"], (len(features), len(samples)), by_rows=True)
    contents = by_feature("BIOM", values, features, samples, [], options)
    for side in ("observation", "sample"):
        contents.dropped += [f"metadata {name!r}" for name in file[side].get("metadata", ())]
    contents.notes = _notes(file["sample"].get("metadata", {}), options)
    return contents
