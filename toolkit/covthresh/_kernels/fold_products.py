"""A tile's training and validation moments under one split, finished while still in the cache.

A fold has few rows, and BLAS then spends more on clearing and packing than on multiplying. So
these kernels multiply for themselves. Variables are *packed* as (groups, samples, GROUP).

G on all rows is G on the training rows, plus G on the others, plus shift · shiftᵀ, where a
variable's *shift* is the weighted difference of its two means. That saves the largest product.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, processor_has, vectorised
from .lanes import call, repeated

GROUP = 8
_CACHED_VALUES = 2**15  # of the right side, reused for every group on the left

Side = tuple[Array, Array, Array]  # packed training squares, packed validation values, and shifts


@intrinsic
def _multiply_vectors(typing: Any, left: Any, right: Any, out: Any, column: Any) -> Any:
    """The sums stay in registers, in instructions that suit any processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, out = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(3)
        )
        height = GROUP if processor_has("avx512f") else GROUP // 2
        vector = ir.VectorType(ir.DoubleType(), GROUP)
        index = arguments[3].type

        def at(array: Any, row: Any, length: Any, offset: Any, kind: Any = vector) -> Any:
            place = builder.gep(array.data, [builder.add(builder.mul(row, length), offset)])
            return builder.bitcast(place, kind.as_pointer())

        for top in range(0, GROUP, height):
            rows = range(top, top + height)
            sums = {r: cgutils.alloca_once_value(builder, vector(None)) for r in rows}
            with cgutils.for_range(builder, builder.extract_value(left.shape, 0)) as loop:
                y = builder.load(at(right, loop.index, index(GROUP), index(0)), align=8)
                for r, total in sums.items():
                    x = builder.load(at(left, loop.index, index(GROUP), index(r), vector.element))
                    terms = repeated(builder, x, GROUP), y, builder.load(total)
                    builder.store(call(builder, f"fmuladd.v{GROUP}f64", vector, *terms), total)
            for r, total in sums.items():
                place = at(out, index(r), builder.extract_value(out.shape, 1), arguments[3])
                builder.store(builder.load(total), place, align=8)

    matrix = types.Array(types.float64, 2, "C")
    return types.void(matrix, matrix, matrix, types.intp), generate


@vectorised(_multiply_vectors)
def _multiply(left: Array, right: Array, out: Array, column: int) -> None:
    """The products of two groups, into ``out`` from ``column`` on."""
    out[:, column : column + GROUP] = left.T @ right


@kernel
def pack(samples: Array, rows: Array, u: Array, squared: bool, sums: Array, packed: Array) -> None:
    """√u · z or √u · z², for z some rows less their own mean, from a block with a sample a row.

    ``sums`` starts at 0, and gets each variable's mean and Σ u z². Its third row is room.
    """
    total = 0.0
    for k in range(rows.size):
        row = np.uint64(rows[k])
        weight = u[k]
        total += weight
        for j in range(samples.shape[1]):
            sums[0, j] += weight * samples[row, j]
    for j in range(samples.shape[1]):
        sums[0, j] /= total
    for k in range(rows.size):
        row = np.uint64(rows[k])
        weight = u[k]
        root = math.sqrt(u[k])
        for j in range(samples.shape[1]):
            z = samples[row, j] - sums[0, j]
            sums[1, j] += weight * z * z
            sums[2, j] = root * (z * z if squared else z)
        for group in range(packed.shape[0]):
            for j in range(GROUP):
                packed[group, k, j] = sums[2, np.uint64(group * GROUP + j)]


@kernel
def split_moments(
    whole: Array,
    left: Side,
    right: Side,
    left_scale: Array,
    right_scale: Array,
    sizes: tuple[float, float, float],
    diagonal: bool,
    with_error: bool,
    cancellation: float,
    fourth: Array,
    gram: Array,
    sigma: Array,
    error: Array,
    target: Array,
) -> bool:
    """Fill in σ̂ and its standard error on the training rows, and σ̂ on the others.

    ``whole`` is G on all rows, and ``fourth`` and ``gram`` are room for one group against all.
    ``sizes`` is the training n, and the factors that turn each part's G into σ̂. A diagonal tile is
    filled only from the diagonal up. Returns whether every θ̂ kept the share ``cancellation`` of H.
    """
    left_squares, left_held, left_shift = left
    right_squares, right_held, right_shift = right
    groups = right_held.shape[0]
    samples = right_squares.shape[1] + right_held.shape[1]
    n, to_sigma, to_target = sizes
    to_variance = 1.0 / (n * n)
    run = max(2, _CACHED_VALUES // (GROUP * samples))
    cancelled = False
    for run_start in range(0, groups, run):
        stop = min(run_start + run, groups)
        for block in range(left_held.shape[0]):
            start = max(run_start, block if diagonal else 0)
            for group in range(start, stop):
                _multiply(left_held[block], right_held[group], gram, group * GROUP)
                if with_error:
                    _multiply(left_squares[block], right_squares[group], fourth, group * GROUP)
            first = np.uint64(start * GROUP)
            last = np.uint64(min(stop * GROUP, whole.shape[1]))
            for r in range(min(GROUP, whole.shape[0] - block * GROUP)):
                i = np.uint64(block * GROUP + r)
                shift = left_shift[i]
                scale = left_scale[i]
                # Separate loops, as one with this many arrays would not vectorise.
                for j in range(first, last):
                    sigma[i, j] = (whole[i, j] - gram[r, j] - shift * right_shift[j]) * to_sigma
                for j in range(first, last if with_error else first):
                    spread = fourth[r, j] - (n - 2.0) * sigma[i, j] * sigma[i, j]
                    cancelled |= spread < cancellation * fourth[r, j]
                    error[i, j] = math.sqrt(abs(spread) * to_variance) * (scale * right_scale[j])
                for j in range(first, last):
                    sigma[i, j] *= scale * right_scale[j]
                    target[i, j] = gram[r, j] * to_target * (scale * right_scale[j])
    return not cancelled
