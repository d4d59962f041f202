"""The 16-bit screen: exact integer products that mark the pairs which may survive.

A variable is one row of int16: its rounded values, then some of their rounded squares, each part
of even length. The strip is *packed* as (groups, steps, 2 · WIDTH): at each step, two consecutive
entries of each of WIDTH variables. That is the layout of the multiply-and-add-pairs instruction,
which does twice the work of a float32 multiply-add.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from .._base.aliases import Array
from .jit import kernel, reduction

NORM = 32000.0  # of each rounded part, so that no product overflows 32 bits
WIDTH = 64  # packed variables in a group
HEIGHT = 4  # unpacked variables multiplied at a time


def _multiply(rows: Array, packed: Array, start: int, stop: int, out: Array) -> None:
    """out[r, c] = the product of row r and packed variable c, over steps start to stop.

    This is the meaning, and what runs with the JIT off. Compiled code runs ``_multiply_vectors``.
    """
    variables = packed[start:stop].reshape(-1, WIDTH, 2).transpose(0, 2, 1).reshape(-1, WIDTH)
    out[:] = rows[:, 2 * start : 2 * stop].astype(np.int32) @ variables


@intrinsic
def _multiply_vectors(typing: Any, rows: Any, packed: Any, start: Any, stop: Any, out: Any) -> Any:
    """``_multiply`` with its sums in registers, which Numba's own vectoriser does not reach.

    The instructions are generic, so LLVM compiles them for any processor.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, packed, out = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1, 4)
        )
        # As many sums as the registers hold: 4 × 4 of 16 lanes, or 4 × 2 of 8.
        lanes, vectors = (16, 4) if "+avx512bw" in context.codegen().magic_tuple()[2] else (8, 2)
        word, index = ir.IntType(32), arguments[2].type
        sums_type, pairs_type = ir.VectorType(word, lanes), ir.VectorType(ir.IntType(16), 2 * lanes)
        row_length = builder.extract_value(rows.shape, 1)

        def pointer(array: Any, offset: Any, kind: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), kind.as_pointer())

        def pick(vector: Any, positions: Any) -> Any:
            return builder.shuffle_vector(vector, vector, sums_type([word(k) for k in positions]))

        def widen(vector: Any) -> Any:
            return builder.sext(builder.bitcast(vector, pairs_type), ir.VectorType(word, 2 * lanes))

        for first in range(0, WIDTH, lanes * vectors):
            columns = range(first, first + lanes * vectors, lanes)
            sums = {
                (r, c): cgutils.alloca_once_value(builder, sums_type(None))
                for r in range(HEIGHT)
                for c in columns
            }
            with cgutils.for_range(builder, arguments[3], start=arguments[2]) as loop:
                line = builder.mul(loop.index, index(2 * WIDTH))
                places = {
                    c: pointer(packed, builder.add(line, index(2 * c)), pairs_type) for c in columns
                }
                loaded = {c: widen(builder.load(place, align=2)) for c, place in places.items()}
                for r in range(HEIGHT):
                    at = builder.add(
                        builder.mul(row_length, index(r)), builder.shl(loop.index, index(1))
                    )
                    pair = builder.load(pointer(rows, at, word), align=2)
                    repeated = widen(
                        pick(builder.insert_element(sums_type(None), pair, word(0)), [0] * lanes)
                    )
                    for c in columns:
                        products = builder.mul(repeated, loaded[c])
                        added = builder.add(
                            *(pick(products, range(k, 2 * lanes, 2)) for k in (0, 1))
                        )
                        builder.store(builder.add(builder.load(sums[r, c]), added), sums[r, c])
            for (r, c), total in sums.items():
                builder.store(
                    builder.load(total), pointer(out, index(r * WIDTH + c), sums_type), align=4
                )

    halves, words = types.Array(types.int16, 2, "C"), types.Array(types.int32, 2, "C")
    return types.void(halves, halves, types.intp, types.intp, words), generate


@overload(_multiply, inline="always")
def _compiled_multiply(rows: Any, packed: Any, start: Any, stop: Any, out: Any) -> Any:
    def multiply(rows: Any, packed: Any, start: Any, stop: Any, out: Any) -> Any:
        _multiply_vectors(rows, packed, start, stop, out)  # type: ignore[call-arg]

    return multiply


@reduction
def _norm_of_squares(x: Array) -> float:
    total = 0.0
    for k in range(x.size):
        total += x[k] ** 4
    return math.sqrt(total)


@kernel
def quantise(z: Array, norm: Array, samples: int, out: Array, weight: Array) -> None:
    """Round each variable to length NORM, and round down its first ``samples`` squares.

    ``weight`` times the rounded squares is at most the squares of the variable at unit norm.
    """
    n = z.shape[1]
    for i in range(z.shape[0]):
        x, values, squares = z[i], out[i, : n + n % 2], out[i, n + n % 2 :]
        values[-1] = 0
        factor = NORM / norm[i] if norm[i] > 0.0 else 0.0
        for k in range(n):
            values[k] = np.int32(np.rint(x[k] * factor))
        length = _norm_of_squares(x[:samples])
        factor = NORM / length if length > 1e-100 else 0.0
        for k in range(samples):
            squares[k] = np.int32(x[k] * x[k] * factor)
        weight[i] = length / NORM / norm[i] ** 2 if norm[i] > 0.0 else 0.0


@kernel
def mark(
    rows: Array,
    packed: Array,
    value_steps: int,
    row_terms: Array,
    packed_terms: Array,
    margin: float,
    marks: Array,
) -> None:
    """Mark where (|g| + margin)² > h · w · w′ + b · b′, with each variable's terms (w, b).

    g is the product of the values, and h that of the squares.
    """
    g, h = np.empty((HEIGHT, WIDTH), np.int32), np.empty((HEIGHT, WIDTH), np.int32)
    margin32 = np.float32(margin)
    for group in range(packed.shape[0]):
        strip, first = packed[group], np.uint64(group * WIDTH)
        for top in range(0, rows.shape[0], HEIGHT):
            block = rows[top : top + HEIGHT]
            _multiply(block, strip, 0, value_steps, g)
            _multiply(block, strip, value_steps, strip.shape[0], h)
            for r in range(HEIGHT):
                row = np.uint64(top + r)
                w, b = row_terms[0, row], row_terms[1, row]
                for c in range(WIDTH):
                    column = first + np.uint64(c)
                    size = abs(np.float32(g[r, c])) + margin32
                    limit = np.float32(h[r, c]) * w * packed_terms[0, column]
                    marks[row, column] = size * size > limit + b * packed_terms[1, column]
