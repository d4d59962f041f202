"""A tile's moments under every split of a partition, from one pass over the samples.

Each fold gives four sums, of xy, x²y, xy² and x²y². A split's training sums are the whole less its
fold's, and the binomial theorem centres them. That is four products, whatever the number of folds.
"""

import numpy as np

from .._base.aliases import Array
from .jit import inlined, kernel
from .lanes import LANES, load, root_of, size_of, store, sum_of, zeros

# Variables in groups of LANES. The *values* are (groups, samples, 2 LANES), fold after fold:
# √u · x, then √u · x². The *summaries* are (groups, splits, 4 LANES): the training mean, Σ u x²
# about it, the held-out mean, and the scale.
Side = tuple[Array, Array]
Four = tuple[Array, Array, Array, Array]

_RUN = 64  # samples, which stay in the cache for all of a group
_LEAST_SHARE = 1e-6  # of Σ x²y² on all rows, that nθ̂ must keep for the subtraction to be sound


@inlined
def _four(array: Array, i: int, j: int) -> Four:
    first = load(array, (i, j, 0))
    second = load(array, (i, j, LANES))
    return first, second, load(array, (i, j, 2 * LANES)), load(array, (i, j, 3 * LANES))


@inlined
def _keep(array: Array, i: int, j: int, four: Four) -> None:
    store(array, (i, j, 0), four[0])
    store(array, (i, j, LANES), four[1])
    store(array, (i, j, 2 * LANES), four[2])
    store(array, (i, j, 3 * LANES), four[3])


@kernel
def _sum_folds(left: Array, right: Array, ends: Array, sums: Array) -> None:
    """The four sums of two groups for each fold, and after those for all rows."""
    folds = ends.size - 1
    for fold in range(folds):
        for start in range(ends[fold], ends[fold + 1], _RUN):
            stop = start + _RUN if start + _RUN < ends[fold + 1] else ends[fold + 1]
            for r in range(LANES):
                xy = xxy = xyy = xxyy = zeros()
                if start > ends[fold]:
                    xy, xxy, xyy, xxyy = _four(sums, r, fold)
                for k in range(np.uint64(start), np.uint64(stop)):
                    x = left[k, r]
                    xx = left[k, LANES + r]
                    y = load(right, (k, 0))
                    yy = load(right, (k, LANES))
                    xy = xy + x * y
                    xxy = xxy + xx * y
                    xyy = xyy + x * yy
                    xxyy = xxyy + xx * yy
                _keep(sums, r, fold, (xy, xxy, xyy, xxyy))
    for r in range(LANES):
        xy = xxy = xyy = xxyy = zeros()
        for fold in range(folds):
            own = _four(sums, r, fold)
            xy = xy + own[0]
            xxy = xxy + own[1]
            xyy = xyy + own[2]
            xxyy = xxyy + own[3]
        _keep(sums, r, folds, (xy, xxy, xyy, xxyy))


@kernel
def partition_moments(
    left: Side, right: Side, ends: Array, sizes: Array, cancellation: float, sums: Array, out: Array
) -> bool:
    """Fill ``out`` with σ̂ and its standard error on the training rows, and σ̂ on the others.

    ``out`` is (3, left groups, right groups, splits · LANES²), and ``sums`` is room for
    (LANES, splits + 1, 4 LANES). A split's ``sizes`` are each part's Σu, the factors from each
    part's Σ u xy to σ̂, and the two that give the error. Returns whether every θ̂ kept its digits.
    """
    left_values, ours = left
    right_values, theirs = right
    shortfall = zeros()
    folds = ends.size - 1
    for block in range(left_values.shape[0]):
        for group in range(right_values.shape[0]):
            _sum_folds(left_values[block], right_values[group], ends, sums)
            for fold in range(folds):
                total = sizes[fold, 0]
                held_total = sizes[fold, 1]
                to_sigma = sizes[fold, 2]
                to_target = sizes[fold, 3]
                cross = sizes[fold, 4]
                to_variance = sizes[fold, 5]
                b, y_spread, held_b, scale = _four(theirs, group, fold)
                for r in range(LANES):
                    a = ours[block, fold, r]
                    x_spread = ours[block, fold, LANES + r]
                    held_a = ours[block, fold, 2 * LANES + r]
                    unit = scale * ours[block, fold, 3 * LANES + r]
                    xy, xxy, xyy, xxyy = _four(sums, r, folds)
                    own = _four(sums, r, fold)
                    shift = total * a * b
                    gram = xy - own[0] - shift
                    by_a = a * y_spread - 2.0 * (xyy - own[2])
                    by_b = b * x_spread - 2.0 * (xxy - own[1]) + a * (4.0 * gram + 3.0 * shift)
                    fourth = xxyy - own[3] + a * by_a + b * by_b
                    spread = fourth - cross * gram * gram
                    at = (fold * LANES + r) * LANES
                    target = own[0] - held_total * held_a * held_b
                    store(out, (0, block, group, at), gram * to_sigma * unit)
                    store(out, (1, block, group, at), root_of(spread * to_variance) * unit)
                    store(out, (2, block, group, at), target * to_target * unit)
                    margin = spread - cancellation * size_of(fourth) - _LEAST_SHARE * xxyy
                    shortfall = shortfall + (size_of(margin) - margin)
    return sum_of(shortfall) == 0.0
