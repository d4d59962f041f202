"""Matches the rows of several tables by their labels."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.messages import listing, warn

_DATE = re.compile(r"(1[6-9]|2[01])\d\d([-/]?[01]\d|Q[1-4]).*")


def are_dates(labels: Iterable[str]) -> bool:
    """Whether each label is a date, with the year first."""
    return all(map(_DATE.fullmatch, labels))


def row_labels(table: Any) -> Names:
    """Of a pandas, Arrow, AnnData or xarray object, or of our own tables."""
    if hasattr(table, "iloc"):
        index = table.index
        return tuple(map(str, index if index.nlevels > 1 else index.astype(str)))
    if hasattr(table, "data_vars"):
        table = next(iter(table.data_vars.values()))
        if table.ndim > 1:
            return None
    if hasattr(table, "indexes") and table.dims:
        first = table.indexes.get(table.dims[0])
        return None if first is None else tuple(first.astype(str))
    index = (
        (getattr(table.schema, "pandas_metadata", None) or {}) if hasattr(table, "num_rows") else {}
    )
    stored = [name for name in index.get("index_columns", []) if isinstance(name, str)]
    if stored:
        return row_labels(table.select(stored).to_pandas())
    labels = getattr(table, "sample_names", None) or getattr(table, "obs_names", None)
    return None if labels is None else tuple(map(str, labels))


def _are_positions(labels: tuple[str, ...]) -> bool:
    return all(label == str(k) for k, label in enumerate(labels))


def _go_by_position(ours: tuple[str, ...], theirs: tuple[str, ...]) -> bool:
    """A frame's default index counts as labels only against other row numbers."""
    defaults = _are_positions(ours) or _are_positions(theirs)
    return ours == theirs or (defaults and not all(map(str.isdigit, ours + theirs)))


def matched_rows(tables: Mapping[str, tuple[int, Names]]) -> dict[str, Array]:
    """The rows to take from each, given its size and labels, in the order of the first.

    Those without labels go by position. Samples that any lacks are left out, and named.
    """
    main, (n, _) = next(iter(tables.items()))
    labelled = {name: labels for name, (_, labels) in tables.items() if labels}
    owner = next((k for k, v in labelled.items() if not _are_positions(v)), None)
    if main in labelled and not (owner and _go_by_position(labelled[main], labelled[owner])):
        owner = main
    ours = labelled.get(owner or "", ())
    rows = {}
    for name, (size, theirs) in tables.items():
        if not (ours and theirs) or _go_by_position(ours, theirs):
            if size != n:
                raise ValueError(
                    f"{main} has {n:,} rows and {name} has {size:,}. Without labels on both, they "
                    "must be the same samples in the same order."
                )
            rows[name] = np.arange(n)
        else:
            rows[name] = _places(str(owner), ours, name, theirs)
    shared = np.min(list(rows.values()), axis=0) >= 0
    return {name: places[shared] for name, places in rows.items()}


def _places(owner: str, ours: tuple[str, ...], name: str, theirs: tuple[str, ...]) -> Array:
    """Where each of our labels is among theirs, or −1."""
    place = {label: k for k, label in enumerate(theirs)}
    wanted = set(ours)
    repeated = [k for k, count in Counter(theirs).items() if count > 1 and k in wanted]
    if repeated:
        raise ValueError(
            f"The rows of {name} cannot be matched by label, since it repeats "
            f"{listing(map(repr, repeated))}. Give each sample its own label."
        )
    if not wanted & place.keys():
        raise ValueError(
            f"{owner} and {name} share no row label: the first has {listing(map(repr, ours), 3)}, "
            f"and the second has {listing(map(repr, theirs), 3)}."
        )
    alone = {
        owner: [k for k in ours if k not in place],
        name: [k for k in theirs if k not in wanted],
    }
    for side, lacking in ((owner, name), (name, owner)):
        if alone[side]:
            warn(
                f"Samples that are in {side} but not in {lacking} are left out: "
                f"{listing(map(repr, alone[side]), 20)}."
            )
    return np.array([place.get(label, -1) for label in ours])
