"""How the upper triangle is cut up.

The cut depends on the data's shape alone, and results are combined in panel order. That is why
no answer depends on the number of threads or workers.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from .._base.aliases import Array
from .._base.alignment import aligned
from .._base.slices import spans

SCREEN_TILE = 512  # for the 16-bit screen
DOUBLE_TILE = 256  # for float64 passes
_BLOCK_VALUES = 2**23  # bounds a block of very long columns
_PANEL_PAIRS = 2**21  # bounds a panel's output
_PANEL_PRODUCTS = 2**31  # bounds a panel's time, and so the wait after Ctrl-C
_KEPT_BYTES = 2**23

_buffers = threading.local()


@dataclass(frozen=True)
class Panel:
    """A run of square tiles within one strip of rows."""

    rows: slice
    columns: slice
    side: int

    def tiles(self) -> Iterator[slice]:
        """The columns of each tile, from left to right."""
        return spans(self.columns.start, self.columns.stop, self.side)

    @property
    def pairs(self) -> int:
        height = self.rows.stop - self.rows.start
        area = height * (self.columns.stop - self.columns.start)
        return area - height * (height + 1) // 2 if self.rows.start == self.columns.start else area


def tile_side(n: int, largest: int = DOUBLE_TILE) -> int:
    """The number of variables on a side of a tile, which is lower for very many samples."""
    return min(largest, max(32, _BLOCK_VALUES // n // 64 * 64))


@dataclass(frozen=True)
class Region:
    """The pairs i < j that are wanted, as rectangles of (rows, columns) with rising rows.

    A rectangle starts on the diagonal, or lies wholly to its right.
    """

    rectangles: tuple[tuple[slice, slice], ...]

    @classmethod
    def whole(cls, p: int) -> "Region":
        return cls(((slice(0, p), slice(0, p)),))

    @property
    def _sizes(self) -> list[int]:
        return [Panel(rows, columns, 1).pairs for rows, columns in self.rectangles]

    @property
    def pairs(self) -> int:
        return sum(self._sizes)

    def strips(self, height: int) -> Iterator[tuple[slice, slice]]:
        """The rows and columns of each strip of this height, from the diagonal rightwards."""
        for all_rows, columns in self.rectangles:
            for rows in spans(all_rows.start, all_rows.stop, height):
                yield rows, slice(max(rows.start, columns.start), columns.stop)

    def panels(self, n: int, largest: int = DOUBLE_TILE, passes: int = 1) -> list[Panel]:
        """Cut the region into panels, for a task that visits each tile ``passes`` times."""
        side = tile_side(n, largest)
        (rows, columns), *others = self.rectangles
        if columns.stop <= side and not others:
            return [Panel(rows, columns, side)]
        pairs = min(_PANEL_PAIRS, _PANEL_PRODUCTS // (n * passes))
        width = side * max(1, pairs // side**2)
        return [
            Panel(rows, run, side)
            for rows, columns in self.strips(side)
            for run in spans(columns.start, columns.stop, width)
        ]

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """The rows and the columns of pairs drawn evenly, with replacement, in row order."""
        drawn = []
        counts = rng.multinomial(size, np.array(self._sizes) / self.pairs)
        for (rows, columns), count in zip(self.rectangles, counts, strict=True):
            pairs = np.empty((2, 0), np.int32)
            while pairs.shape[1] < count:
                more = np.array(
                    [rng.integers(k.start, k.stop, count, np.int32) for k in (rows, columns)]
                )
                pairs = np.hstack([pairs, more[:, more[0] < more[1]]])[:, :count]
            drawn.append(pairs[:, np.argsort(pairs[0])])
        return np.ascontiguousarray(np.hstack(drawn))


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """This thread's reusable array of that name. Fresh pages cost more than a small tile does."""
    size = math.prod(shape)
    buffer = getattr(_buffers, name, None)
    if buffer is None or buffer.size < size:
        buffer = aligned((size,), dtype)
        if buffer.nbytes <= _KEPT_BYTES:
            setattr(_buffers, name, buffer)
    return np.ndarray(shape, buffer.dtype, buffer)


def product(name: str, left: Array, right: Array) -> Array:
    """left · rightᵀ, in a scratch array."""
    return np.matmul(left, right.T, out=scratch(name, (len(left), len(right))))
