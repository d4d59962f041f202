"""Which pairs a network tests: those across two tables, or those that touch some columns."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._base.aliases import Array, Names
from ..._base.messages import listing
from ..._engine.tiles import Region
from ..._inputs.tables.sample import Sample
from ..._inputs.tables.variables import as_mask, as_named


def joined(tables: Sequence[Sample]) -> Sample:
    """Side by side. If only one has names, the other's are its positions."""
    if len(tables) == 1:
        return tables[0]
    parts = [table.values for table in tables]
    if any(map(sparse.issparse, parts)):
        values = sparse.hstack(
            [sparse.csc_array(part, dtype=float) for part in parts], format="csc"
        )
    else:
        values = np.hstack(parts)
    names = tuple(str(k) for t in tables for k in t.names or range(t.values.shape[1]))
    named = any(t.names for t in tables)
    gaps = any(t.has_missing for t in tables)
    return Sample(values, names if named else None, gaps)


class Pairing(NamedTuple):
    """The engine's variable k is column ``order[k]``, so that the wanted pairs are rectangles."""

    region: Region
    order: Array | None

    @classmethod
    def of(cls, sample: Sample, focus: Any, first_width: int | None, is_kept: Array) -> "Pairing":
        """The pairs among the kept columns. The first of two tables has ``first_width`` columns."""
        p = sample.values.shape[1]
        focused = None if focus is None else _marked(focus, sample.names, p, first_width or p)
        if is_kept.all():
            return cls._among(p, focused, first_width)
        if focused is not None:
            focused = focused[is_kept]
            if not focused.any():
                raise ValueError("min_prevalence leaves out every column in focus. Lower it.")
        kept = np.flatnonzero(is_kept)
        kept_width = None if first_width is None else int(is_kept[:first_width].sum())
        region, order = cls._among(kept.size, focused, kept_width)
        return cls(region, kept if order is None else kept[order])

    @classmethod
    def _among(cls, p: int, focused: Array | None, first_width: int | None) -> "Pairing":
        """The pairs that touch a ``focused`` column, or join the first table to the second.

        The columns are reordered so that those pairs fill one or two rectangles.
        """
        if focused is None:
            rows = slice(0, first_width or p)
            columns = slice(first_width or 0, p)
            return cls(Region(((rows, columns),)), None)
        if first_width is None:
            rows = slice(0, int(focused.sum()))
            return cls(Region(((rows, slice(0, p)),)), np.argsort(~focused, kind="stable"))
        ours = int(focused[:first_width].sum())
        theirs = int(focused[first_width:].sum())
        rectangles = (
            (slice(0, ours), slice(first_width, p)),
            (slice(ours, first_width), slice(first_width, first_width + theirs)),
        )
        filled = tuple(r for r in rectangles if all(side.stop > side.start for side in r))
        return cls(Region(filled), np.lexsort((~focused, np.arange(p) >= first_width)))

    @property
    def is_whole(self) -> bool:
        return self.order is None and self.region.rectangles[0][1].start == 0

    def arranged(self, sample: Sample) -> Sample:
        """Messages go on naming each column as its owner does."""
        if self.order is None:
            return sample
        return sample.taking(self.order)


def _marked(focus: Any, names: Names, p: int, first_width: int) -> Array:
    """A number is a position in the first table, unless the columns are named by numbers."""
    if not hasattr(focus, "iloc"):
        focus = [focus] if isinstance(focus, str | Integral) else list(focus)
    mask = as_mask(focus, names, p)
    if mask is not None and mask.any():
        return mask
    wanted = as_named(focus, names)
    if not wanted or mask is not None:
        raise ValueError("focus is empty. Name a column, or pass focus=None for all pairs.")
    texts = {str(k) for k in wanted}
    marks = np.array([name in texts for name in names]) if names else np.zeros(p, bool)
    known = set(names or ())
    unknown = []
    for item in (k for k in wanted if str(k) not in known):
        is_position = str(item).isdigit() and (isinstance(item, Integral) or not names)
        if is_position and int(item) < first_width:
            marks[int(item)] = True
        else:
            unknown.append(item.item() if isinstance(item, np.generic) else item)
    if unknown:
        columns = listing(map(repr, names), 5) if names else f"numbered from 0 to {first_width - 1}"
        raise ValueError(f"focus has no column {listing(map(repr, unknown))}. They are {columns}.")
    return marks
