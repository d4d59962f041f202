"""A split's training Gram matrix as the whole less the fold, which saves the largest product."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.alignment import aligned
from ..._kernels.fold_products import GROUP, Side, pack, split_moments
from ..._kernels.moments import CANCELLATION
from ..protocol import Split, SplitTile
from ..scales import Scale
from ..tiles import scratch
from .blocks import apply_guard

LEAST_NORM_SHARE = 0.1  # in the training rows, so that the subtraction loses at most two digits


class Parted(NamedTuple):
    """A run of variables under one split."""

    side: Side
    scale: Array
    deviations: Array  # in the training rows
    sizes: tuple[float, float, float]  # the training n, and each part's factor from G to σ̂


def parted(data: Array, scale: Array, u: Array, splits: Sequence[Split]) -> Iterator[Parted | None]:
    """``u`` weighs the samples. None for a split where the subtraction would lose digits."""
    count, n = data.shape
    width = -(-count // GROUP) * GROUP
    samples = np.zeros((n, width))
    samples[:, :count] = data.T
    least = LEAST_NORM_SHARE**2 * np.vecdot(data * u, data)
    for train, held, exhaustive in splits:
        sums = np.zeros((2, 3, width))
        own = u[train]
        other = u[held]
        total = float(own.sum())
        held_total = float(other.sum())
        size = total**2 / float(own @ own)
        held_size = held_total**2 / float(other @ other)
        squares, values = (
            aligned((width // GROUP, rows.size, GROUP), float) for rows in (train, held)
        )
        pack(samples, train, own * (size / total), True, sums[0], squares)
        pack(samples, held, other, False, sums[1], values)
        if not exhaustive or np.count_nonzero(sums[0, 1, :count] < least * (size / total)):
            yield None
            continue
        shifts = math.sqrt(total * held_total / (total + held_total)) * (sums[0, 0] - sums[1, 0])
        deviations = np.sqrt(sums[0, 1, :count] / (size - 1)) * scale
        sizes = size, size / total / (size - 1), held_size / held_total / (held_size - 1)
        yield Parted((squares, values, shifts), scale, deviations, sizes)


def by_subtraction(
    scale: Scale, left: Parted, right: Parted, whole: Array, guarded: bool
) -> SplitTile | None:
    """None where θ̂ would lose digits."""
    sigma, unit, target = scratch("split", (3, *whole.shape))
    room = scratch("groups", (2, GROUP, right.side[2].size))
    sides = left.side, right.side, left.scale, right.scale, left.sizes
    options = left is right, scale.studentised, CANCELLATION
    if not split_moments(whole, *sides, *options, room[0], room[1], sigma, unit, target):
        return None
    if not scale.studentised:
        unit = scale.units(left.deviations, right.deviations)
    elif guarded:
        apply_guard(unit, left.deviations[:, None], right.deviations, left.sizes[0])
    return SplitTile(sigma, unit, target, left is right)
