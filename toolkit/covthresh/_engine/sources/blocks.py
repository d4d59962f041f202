"""Meets the protocol for any source that can give σ̂ and its standard error on two blocks."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import scipy.sparse

from ..._base.aliases import Array
from ..._base.memory import require_memory
from ..._base.slices import spans
from ..._kernels.listing import list_exceeding
from ..protocol import Candidates, Fold, Split, SplitTile
from ..running.threads import thread_map
from ..scales import Scale
from ..tiles import SCREEN_TILE, Panel, Region, scratch
from .screen import Screen

Made = TypeVar("Made")

_LOAD_VALUES = 2**19  # values that one thread transposes at a time
_LOAD_ROWS = 256  # keeps both sides of the transposition in the cache


@dataclass
class Block:
    """Some samples of a run of variables, one variable a row."""

    columns: slice | Array
    values: Array
    deviations: Array

    @cached_property
    def squares(self) -> Array:
        return np.square(self.values)


class BlockSource(ABC):
    _per_variable: tuple[str, ...] = ("variances", "index")  # the attributes that ``subset`` cuts

    def __init__(self, n: int, p: int) -> None:
        self.n = n
        self.p = p
        self.variances = np.empty(p)
        self.index = np.arange(p)  # each variable's column in the caller's data
        self.region = Region.whole(p)
        self._shared: dict[str, tuple[object, Any]] = {}

    @property
    def effective_n(self) -> float:
        return float(self.n)

    @property
    def deviations(self) -> Array:
        return self._latest("deviations", None, lambda: np.sqrt(self.variances))

    def restrict(self, region: Region) -> None:
        self.region = region

    @abstractmethod
    def block(self, columns: slice, rows: Array | None = None) -> Block:
        """These variables, on the given samples or on all."""

    @abstractmethod
    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        """A tile of σ̂ and one of its standard error, valid until this thread's next call."""

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        """A tile of σ̂ alone."""
        return self.moments(left, right)[0]

    def pairs(self, rows: Array, columns: Array) -> Candidates | None:
        return None

    def shared_rows(self, rows: Array, columns: Array) -> Array:
        return np.broadcast_to(np.int64(self.n), rows.shape)

    def fold(self, split: Split, scale: Scale) -> Fold | None:
        return None

    def _new_screen(self, scale: Scale, cutoff: float) -> Screen | None:
        """A source that has one has ``pairs`` too."""
        return None

    def _latest(self, kind: str, key: object, make: Callable[[], Made]) -> Made:
        """What the panels of one pass share. Only the latest of each kind is kept."""
        kept = self._shared.get(kind)
        if kept is None or kept[0] != key:
            kept = self._shared[kind] = key, make()
        return kept[1]

    def forget(self) -> None:
        self._shared = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shared": {}}

    def panels(self, passes: int = 1) -> list[Panel]:
        return self.region.panels(self.n, passes=passes)

    def subset(self, chosen: Array) -> Self:
        other = copy.copy(self)
        other.p = chosen.size
        other.region = Region.whole(chosen.size)
        for name in self._per_variable:
            setattr(other, name, getattr(self, name)[chosen])
        return other

    def tiles(self, panel: Panel, scale: Scale) -> Iterator[tuple[slice, Array, Array]]:
        left = self.block(panel.rows)
        for columns in panel.tiles():
            right = left if columns == panel.rows else self.block(columns)
            yield columns, *self._with_unit(left, right, scale)

    def split_tiles(
        self, panel: Panel, scale: Scale, splits: Sequence[Split]
    ) -> Iterator[SplitTile]:
        for columns in panel.tiles():
            yield from (self._split_tile(panel.rows, columns, scale, split) for split in splits)

    def _screen(self, scale: Scale, cutoff: float) -> Screen | None:
        return self._latest("screen", (scale.key, cutoff), lambda: self._new_screen(scale, cutoff))

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        screened = self._screen(scale, cutoff)
        return self.region.panels(self.n, SCREEN_TILE) if screened else self.panels()

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        screen = self._screen(scale, cutoff)
        if not screen:
            yield from self._unscreened(panel, scale, cutoff)
            return
        for columns, passed in screen.passed(panel):
            if passed is None:
                yield from self._unscreened(replace(panel, columns=columns), scale, cutoff)
            elif found := self.pairs(*passed):
                yield found

    def _unscreened(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        left = self.block(panel.rows)
        for columns in panel.tiles():
            right = left if columns == panel.rows else self.block(columns)
            sigma, error = self.moments(left, right)
            unit = error if scale.studentised else scale.units(left.deviations, right.deviations)
            yield exceeding(sigma, error, unit, cutoff, panel.rows.start, columns.start)

    def _with_unit(self, left: Block, right: Block, scale: Scale) -> tuple[Array, Array]:
        if scale.studentised:
            return self.moments(left, right)
        return self.covariance(left, right), scale.units(left.deviations, right.deviations)

    def _split_tile(self, rows: slice, columns: slice, scale: Scale, split: Split) -> SplitTile:
        left = [self.block(rows, part) for part in split[:2]]
        right = left if columns == rows else [self.block(columns, part) for part in split[:2]]
        sigma, unit = self._with_unit(left[0], right[0], scale)
        return SplitTile(
            sigma, unit, self.covariance(left[1], right[1], "target"), columns.start == rows.start
        )


class PairByPair(BlockSource):
    """A source that gets its tiles from ``pairs``. Its σ̂ has no units."""

    def __init__(self, n: int, p: int) -> None:
        super().__init__(n, p)
        self.variances[:] = 1.0

    @abstractmethod
    def pairs(self, rows: Array, columns: Array) -> Candidates: ...

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        return Block(columns, np.empty(0), self.variances[columns])

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        rows, columns = np.meshgrid(
            *(np.arange(self.p)[b.columns] for b in (left, right)), indexing="ij"
        )
        found = self.pairs(rows.ravel(), columns.ravel())
        return found.sigma.reshape(rows.shape), found.error.reshape(rows.shape)


def exceeding(
    sigma: Array, error: Array, unit: Array, cutoff: float, top: int, left: int
) -> Candidates:
    """The pairs with |σ̂| > cutoff · unit, in the tile that has this corner."""
    indices = scratch("indices", (2, sigma.size), np.int32)
    values = scratch("values", (2, sigma.size))
    count = list_exceeding(sigma, error, unit, cutoff, top, left, indices, values)
    return Candidates(*indices[:, :count], *values[:, :count])


def apply_guard(error: Array, left: Array, right: Array, n: float) -> Array:
    """Raise standard errors in place to their value for independent columns of these deviations."""
    return np.maximum(error, left / math.sqrt(n) * right, out=error)


def load(X: Any, n_jobs: int | None, prepare: Callable[[Array, slice], None]) -> Array:
    """A private float64 copy with one variable a row. ``prepare`` sees each run while cached."""
    n, p = X.shape
    require_memory(
        f"A dense copy of the {n:,} × {p:,} data", 8 * n * p, "Use fewer rows or columns."
    )
    data = np.empty((p, n))

    def fill(columns: slice) -> None:
        part = X[:, columns].toarray() if scipy.sparse.issparse(X) else X[:, columns]
        for rows in spans(0, n, _LOAD_ROWS):
            data[columns, rows] = part[rows].T
        prepare(data[columns], columns)

    list(thread_map(fill, list(spans(0, p, max(64, _LOAD_VALUES // n))), n_jobs))
    return data
