"""Cross-validation by folds that hold each row once, where one pass serves all the splits."""

from collections.abc import Sequence

import numpy as np

from ..._base.aliases import Array
from ..._base.alignment import aligned
from ..._kernels.lanes import LANES
from ..._kernels.moments import CANCELLATION
from ..._kernels.partition_products import Side, partition_moments
from ..protocol import Split, SplitTile
from ..tiles import scratch
from .subtraction import LEAST_NORM_SHARE

_FOLDS = range(4, 21)  # fewer save no product, and more make too large a tile


def partitions(splits: Sequence[Split], n: int) -> bool:
    """Whether these splits suit a ``Partition``."""
    if len(splits) not in _FOLDS or not all(split.exhaustive for split in splits):
        return False
    held_out = np.concatenate([split.validation for split in splits])
    return np.array_equal(np.sort(held_out), np.arange(n))


def _grouped(*parts: Array) -> Array:
    """From (rows, variables) to (groups, rows, LANES) each, side by side."""
    rows, width = parts[0].shape
    out = aligned((width // LANES, rows, len(parts) * LANES), float)
    groups = [part.reshape(rows, -1, LANES).swapaxes(0, 1) for part in parts]
    return np.concatenate(groups, axis=2, out=out)


class Partition:
    """``u`` weighs the samples."""

    def __init__(self, splits: Sequence[Split], u: Array) -> None:
        self._order = np.concatenate([split.validation for split in splits])
        self._ends = np.cumsum([0, *(split.validation.size for split in splits)])
        self._u = u[self._order]
        held = self._u * np.repeat(np.eye(len(splits)), np.diff(self._ends), axis=1)
        self._uses = np.array([self._u - held, held])
        self._totals = self._uses.sum(axis=2)
        n = self._totals**2 / np.vecdot(self._uses, self._uses)
        to_sigma = n / self._totals / (n - 1)
        to_error = (n - 2) * to_sigma / (n - 1), 1 / (n * self._totals)
        self._sizes = np.column_stack([*self._totals, *to_sigma, *(v[0] for v in to_error)])

    def side(self, data: Array, scale: Array) -> Side | None:
        """A run of variables, padded with zeros. None where a subtraction would lose digits."""
        count, n = data.shape
        width = -(-count // LANES) * LANES
        samples = np.zeros((n, width))
        samples[:, :count] = data.T[self._order]
        squares = np.square(samples)
        roots = np.sqrt(self._u)[:, None]
        means, held_means = self._uses @ samples / self._totals[..., None]
        spreads = self._uses[0] @ squares - self._totals[0, :, None] * means**2
        if (spreads < LEAST_NORM_SHARE**2 * (self._u @ squares)).any():
            return None
        scales = np.broadcast_to(np.append(scale, np.ones(width - count)), means.shape)
        values = _grouped(samples * roots, squares * roots)
        return values, _grouped(means, spreads, held_means, scales)

    def tile(self, left: Side, right: Side) -> SplitTile | None:
        """Every split's pairs in no order, with some zeros. None where θ̂ would lose digits."""
        folds = len(self._sizes)
        groups = (len(left[0]), len(right[0]))
        out = scratch("folds", (3, *groups, folds * LANES**2))
        sums = scratch("fold sums", (LANES, folds + 1, 4 * LANES))
        if not partition_moments(left, right, self._ends, self._sizes, CANCELLATION, sums, out):
            return None
        sigma, unit, target = out.reshape(3, -1, out.shape[3])
        return SplitTile(sigma, unit, target, False)
