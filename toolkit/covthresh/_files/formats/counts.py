"""Sparse tables in text: MatrixMarket, a Cell Ranger folder, and BIOM 1."""

import io
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy  # loads scipy.io on first use
import scipy.sparse

from ..limits import TEXT_GROWTH, require_memory_to_read, unpacked_bytes
from ..options import Contents, ReadOptions

_BYTES_PER_ENTRY = 48
_BYTES_PER_LINE = 100


def read_matrix_market(data: bytes) -> Contents:
    """Read a MatrixMarket file, once its declared size is known to fit."""
    try:
        rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
        needed = _BYTES_PER_ENTRY * entries + _BYTES_PER_LINE * (rows + columns)
        require_memory_to_read(f"the {rows:,} × {columns:,} matrix that it declares", needed)
        values = scipy.io.mmread(io.BytesIO(_with_true_field(data)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"it is truncated, or is not MatrixMarket ({error}).") from None
    if values.dtype.kind == "c":
        raise ValueError("it holds complex numbers.")
    return Contents(
        scipy.sparse.csr_array(values) if scipy.sparse.issparse(values) else values,
        format="MatrixMarket",
    )


def _with_true_field(data: bytes) -> bytes:
    """The file with its field mended, since SciPy misreads R's 1e+05 as an integer."""
    comments = re.match(rb"(?:\s*%.*\n)*", data)
    start = comments.end() if comments else 0
    others = data[start:].translate(None, b"0123456789+- \t\r\n")
    if others.lower().translate(None, b".einfaty"):
        stray = re.compile(rb"\S*[^\s\d+\-.einfaty]\S*", re.I).search(data, start)
        raise ValueError(f"{stray[0][:40].decode('latin-1')!r} is not a number")  # type: ignore[index]
    return re.sub(rb"(?i)^(.*?)\binteger\b", rb"\1real", data, count=1) if others else data


def _beside(folder: Path, prefix: str, *names: str) -> Path | None:
    paths = (folder / f"{prefix}{name}{packed}" for name in names for packed in (".gz", ""))
    return next((path for path in paths if path.is_file()), None)


def read_cell_ranger(path: Path, options: ReadOptions) -> Contents | None:
    """Read a Cell Ranger folder, given it or its matrix. None for any other file."""
    matrix = path
    if path.is_dir():
        found = sorted(k for k in path.glob("*matrix.mtx*") if k.name.endswith((".mtx", ".mtx.gz")))
        found = found or sorted(path.glob("*/matrix.mtx*"))
        if not found:
            raise ValueError(
                "it is a folder, with neither Parquet files nor Cell Ranger's matrix.mtx."
            )
        titles = [str(k.relative_to(path)) for k in found]
        matrix = found[0]
        if found[1:] or options.table in (titles[0], matrix.parent.name):
            matrix = found[options.choose(titles)]
            options = replace(options, table=None)
    prefix, mark, _ = matrix.name.rpartition("matrix.mtx")
    lists = [
        _beside(matrix.parent, prefix, *k)
        for k in (("features.tsv", "genes.tsv"), ("barcodes.tsv",))
    ]
    if mark and all(lists):
        return _cell_ranger([matrix, *filter(None, lists)], options)
    if path.is_dir():
        raise ValueError(f"it has {matrix.name}, but lacks features.tsv or barcodes.tsv beside it.")
    return None


def _tabbed_rows(path: Path) -> list[list[str]]:
    lines = unpacked_bytes(path, TEXT_GROWTH).decode("utf-8-sig").splitlines()
    return [line.split("\t") for line in lines if line]


def _cell_ranger(files: Sequence[Path], options: ReadOptions) -> Contents:
    values = read_matrix_market(unpacked_bytes(files[0], 2)).values
    features = _tabbed_rows(files[1])
    barcodes = _tabbed_rows(files[2])
    kinds = [row[2] for row in features if len(row) > 2]
    names = [row[min(1, len(row) - 1)] for row in features]
    return by_feature("Cell Ranger", values, names, [row[0] for row in barcodes], kinds, options)


def by_feature(
    name: str,
    values: scipy.sparse.csr_array,
    features: list[str],
    samples: list[str],
    kinds: list[str],
    options: ReadOptions,
) -> Contents:
    """A row for each feature. Each kind of feature, such as genes or antibodies, is a table."""
    if values.shape != (len(features), len(samples)):
        raise ValueError(
            f"its matrix is {values.shape[0]:,} × {values.shape[1]:,}, but it names "
            f"{len(features):,} features and {len(samples):,} samples."
        )
    contents = Contents(values, samples, features, name, by_variable=True)
    titles = list(dict.fromkeys(kinds)) or ["Gene Expression" if name != "BIOM" else name]
    chosen = titles.pop(options.choose(titles))
    if titles:
        contents.take(0, np.array(kinds) == chosen, options)
        contents.dropped += [f"the features of type {title!r}" for title in titles]
    return contents


def read_biom_json(data: bytes, options: ReadOptions) -> Contents:
    """Read a BIOM table of version 1, which has a row for each taxon."""
    try:
        table = json.loads(data)
        features = [str(item["id"]) for item in table["rows"]]
        samples = [str(item["id"]) for item in table["columns"]]
        values = np.array(table["data"], float)
        if table["matrix_type"] == "sparse":
            rows, columns, entries = values.reshape(-1, 3).T
            places = rows.astype(int), columns.astype(int)
            values = scipy.sparse.csr_array((entries, places), shape=(len(features), len(samples)))
        notes = [[item.get("metadata") or {} for item in table[key]] for key in ("rows", "columns")]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise ValueError(f"it looks like JSON, but is no whole BIOM table ({error!r}).") from None
    contents = by_feature("BIOM", values, features, samples, [], options)
    contents.dropped += [
        f"metadata {key!r}"
        for key in dict.fromkeys(k for side in notes for item in side for k in item)
    ]
    for name in options.notes & {key for item in notes[1] for key in item}:
        labels = (item.get(name) for item in notes[1])
        contents.notes[name] = ["" if label is None else str(label) for label in labels]
    return contents
