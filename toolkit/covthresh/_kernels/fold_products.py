"""A tile's training and validation moments under one split, finished while still in the cache.

A fold has few rows, and BLAS then spends more on clearing and packing than on multiplying. So
these kernels multiply for themselves. Variables are *packed* as (groups, samples, GROUP).

G on all rows is G on the training rows, plus G on the others, plus shift · shiftᵀ, where a
variable's *shift* is the weighted difference of its two means. That saves the largest product.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, processor_has, vectorised
from .lanes import call, repeated
from .theta import has_cancelled, standard_error_of, theta_from_sums

GROUP = 8
_CACHED_VALUES = 2**15  # of the right side, reused for every group on the left


class PackedSide(NamedTuple):
    """One side of a tile under one split."""

    train_squares: Array  # packed √u · x², about the training mean
    held_values: Array  # packed √u · x, about the validation mean
    shifts: Array  # (groups · GROUP,)
    scale: Array  # (variables,)


class SplitSizes(NamedTuple):
    n: float  # the effective number of training samples
    to_sigma: float  # the factor from the training G to σ̂
    to_target: float  # and from the validation G to its σ̂


@intrinsic
def _multiply_vectors(typing: Any, left: Any, right: Any, out: Any, column: Any) -> Any:
    """``_multiply`` with its sums in registers, in instructions that suit any processor."""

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
    """leftᵀ · right for two groups, each (samples, GROUP), into ``out`` from ``column`` on."""
    out[:, column : column + GROUP] = left.T @ right


@kernel
def pack(samples: Array, rows: Array, u: Array, squared: bool, sums: Array, packed: Array) -> None:
    """Pack √u · x or √u · x², where x is some samples less their own weighted mean.

    Parameters
    ----------
    samples : (n, groups · GROUP), with a sample in each row
    rows, u : (k,), the positions of the wanted samples, and their weights
    squared : whether to pack the squares
    sums : (3, groups · GROUP) zeros, gets the means and Σ ux²; the third row is workspace
    packed : (groups, k, GROUP), gets the result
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
    left: PackedSide,
    right: PackedSide,
    sizes: SplitSizes,
    diagonal: bool,
    with_error: bool,
    workspace: Array,
    out: Array,
) -> bool:
    """σ̂ and √(θ̂/n) on the training samples, and σ̂ on the others. Returns whether no θ̂ cancelled.

    Parameters
    ----------
    whole : (a, b), G on all samples
    left, right, sizes : the two sides, of a and b variables, and the split
    diagonal : whether to fill only from the diagonal up
    with_error : whether the standard error is wanted
    workspace : (2, GROUP, padded b), for one group's G and H against the right side
    out : (3, a, b), gets those three
    """
    left_squares, left_held, left_shift, left_scale = left
    right_squares, right_held, right_shift, right_scale = right
    n, to_sigma, to_target = sizes
    held_gram = workspace[0]
    fourth = workspace[1]
    sigma = out[0]
    standard_error = out[1]
    target = out[2]
    groups = right_held.shape[0]
    samples = right_squares.shape[1] + right_held.shape[1]
    run = max(2, _CACHED_VALUES // (GROUP * samples))
    cancelled = False
    for run_start in range(0, groups, run):
        stop = min(run_start + run, groups)
        for block in range(left_held.shape[0]):
            start = max(run_start, block if diagonal else 0)
            for group in range(start, stop):
                _multiply(left_held[block], right_held[group], held_gram, group * GROUP)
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
                    sigma[i, j] = (
                        whole[i, j] - held_gram[r, j] - shift * right_shift[j]
                    ) * to_sigma
                if with_error:
                    for j in range(first, last):
                        theta = theta_from_sums(fourth[r, j], sigma[i, j], n, 1)
                        cancelled |= has_cancelled(theta, fourth[r, j], n)
                        standard_error[i, j] = standard_error_of(theta, n) * (
                            scale * right_scale[j]
                        )
                for j in range(first, last):
                    sigma[i, j] *= scale * right_scale[j]
                    target[i, j] = held_gram[r, j] * to_target * (scale * right_scale[j])
    return not cancelled
