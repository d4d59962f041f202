"""A split's training Gram matrix as the whole less the fold, which saves the largest product."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._kernels.fold_products import GROUP, Side, pack, split_moments
from ..._kernels.moments import CANCELLATION
from ..protocol import Split, SplitTile
from ..scales import Scale
from ..tiles import scratch
from .blocks import apply_guard

_LEAST_NORM_SHARE = 0.1  # in the training rows, so that the subtraction loses at most two digits


class Parted(NamedTuple):
    """A run of variables under one split."""

    side: Side
    scale: Array
    deviations: Array  # in the training rows
    n: int


def parted(data: Array, scale: Array, splits: Sequence[Split]) -> Iterator[Parted | None]:
    """None for a split where the subtraction would lose digits."""
    count, n = data.shape
    samples = np.zeros((n, width := -(-count // GROUP) * GROUP))
    samples[:, :count] = data.T
    least = _LEAST_NORM_SHARE**2 * np.vecdot(data, data)
    for train, held, exhaustive in splits:
        sums = np.zeros((2, 3, width))
        squares, values = (np.empty((width // GROUP, rows.size, GROUP)) for rows in (train, held))
        pack(samples, train, True, sums[0], squares)
        pack(samples, held, False, sums[1], values)
        if not exhaustive or np.count_nonzero(sums[0, 1, :count] < least):
            yield None
            continue
        shifts = math.sqrt(train.size * held.size / n) * (sums[0, 0] - sums[1, 0])
        deviations = np.sqrt(sums[0, 1, :count] / (train.size - 1)) * scale
        yield Parted((squares, values, shifts), scale, deviations, train.size)


def by_subtraction(
    scale: Scale, left: Parted, right: Parted, whole: Array, guarded: bool
) -> SplitTile | None:
    """None where θ̂ would lose digits."""
    sigma, unit, target = scratch("split", (3, *whole.shape))
    room = scratch("groups", (2, GROUP, right.side[2].size))
    sides = left.side, right.side, left.scale, right.scale
    options = left is right, scale.studentised, CANCELLATION
    if not split_moments(whole, *sides, *options, *room, sigma, unit, target):
        return None
    if not scale.studentised:
        unit = scale.units(left.deviations, right.deviations)
    elif guarded:
        apply_guard(unit, left.deviations[:, None], right.deviations, left.n)
    return SplitTile(sigma, unit, target, left is right)
