"""The screen: exact integer products that find the pairs which may survive.

A variable is one row of int16, in which each 32-bit word holds two rounded samples. The strip is
*packed* as (groups, steps, WIDTH): at each step, one such pair from each of WIDTH variables. That
is the layout of the multiply-and-add-pairs instructions. The packed type names the precision:

- int32: two 16-bit samples. One instruction does twice the work of a float32 multiply-add.
- int16: two 8-bit samples, for twice as much again. The instruction wants one side unsigned, so
  packed samples are raised by BYTE_LIMIT, and each sum starts at minus what that adds. The sums
  wrap around, which does no harm because the true product fits. A row has each pair twice.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload

from .._base.aliases import Array
from .jit import kernel, reduction

HALF_NORM = 32000.0  # of a rounded variable, so that no product overflows 32 bits
BYTE_NORM = 181.0  # and 16 bits
BYTE_LIMIT = 90  # of a sample, so that a sum of two products does not saturate
WIDTH = 64  # packed variables in a group
HEIGHT = 4  # unpacked variables multiplied at a time

Factor = tuple[Array, Array, Array]  # rows, their sums' starts, and the packed strip


def processor_has(feature: str) -> bool:
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def _multiply(rows: Array, starts: Array, packed: Array, out: Array) -> None:
    """out[r, c] = starts[r] + the product of row r and packed variable c.

    This is the meaning, and what runs with the JIT off. Compiled code runs ``_multiply_vectors``.
    """
    narrow, rows, starts = packed.itemsize == 2, rows[: len(out)], starts[: len(out)]
    left = rows[:, ::2].copy().view(np.int8) if narrow else rows
    right: Array = packed.view(np.uint8 if narrow else np.int16).reshape(-1, WIDTH, 2)
    out[:] = starts[:, None] + left.astype(np.int64) @ right.transpose(0, 2, 1).reshape(-1, WIDTH)


def _add_pairs_of_halves(builder: Any, packed: Any, repeated: Any) -> Any:
    """In generic instructions, which LLVM compiles for any processor."""
    lanes, word = packed.type.count, ir.IntType(32)
    halves, wide = ir.VectorType(ir.IntType(16), 2 * lanes), ir.VectorType(word, 2 * lanes)
    products = builder.mul(
        *(builder.sext(builder.bitcast(v, halves), wide) for v in (repeated, packed))
    )
    places = (packed.type([word(k) for k in range(first, 2 * lanes, 2)]) for first in (0, 1))
    return builder.add(*(builder.shuffle_vector(products, products, at) for at in places))


def _add_pairs_of_bytes(builder: Any, packed: Any, repeated: Any) -> Any:
    """For AVX2 only."""
    octets = ir.VectorType(ir.IntType(8), 32)
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(packed.type, [octets] * 2), "llvm.x86.avx2.pmadd.ub.sw"
    )
    return builder.call(function, [builder.bitcast(v, octets) for v in (packed, repeated)])


@intrinsic
def _multiply_vectors(typing: Any, rows: Any, starts: Any, packed: Any, out: Any) -> Any:
    """``_multiply`` with its sums in registers, which Numba's own vectoriser does not reach."""
    bits = packed.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, starts, packed, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        # As many sums as the registers hold: 4 × 4 of 512 bits, or 4 × 2 of 256.
        size, vectors = (512, 4) if bits == 32 and processor_has("avx512bw") else (256, 2)
        add_pairs = _add_pairs_of_halves if bits == 32 else _add_pairs_of_bytes
        lanes, word, length = size // bits, ir.IntType(32), builder.extract_value(rows.shape, 1)
        sums_type, index = ir.VectorType(ir.IntType(bits), lanes), length.type

        def pointer(array: Any, offset: Any, kind: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), kind.as_pointer())

        def repeat(value: Any) -> Any:
            count = size // value.type.width
            one = builder.insert_element(ir.VectorType(value.type, count)(None), value, word(0))
            return builder.shuffle_vector(one, one, ir.VectorType(word, count)(None))

        for first in range(0, WIDTH, lanes * vectors):
            columns = range(first, first + lanes * vectors, lanes)
            begin = [
                repeat(builder.load(builder.gep(starts.data, [index(r)]))) for r in range(HEIGHT)
            ]
            sums = {
                (r, c): cgutils.alloca_once_value(builder, begin[r])
                for r in range(HEIGHT)
                for c in columns
            }
            with cgutils.for_range(builder, builder.extract_value(packed.shape, 0)) as loop:
                line = builder.mul(loop.index, index(WIDTH))
                places = {
                    c: pointer(packed, builder.add(line, index(c)), sums_type) for c in columns
                }
                loaded = {c: builder.load(place, align=2) for c, place in places.items()}
                for r in range(HEIGHT):
                    at = builder.add(
                        builder.mul(length, index(r)), builder.shl(loop.index, index(1))
                    )
                    repeated = repeat(builder.load(pointer(rows, at, word), align=2))
                    for c in columns:
                        added = add_pairs(builder, loaded[c], repeated)
                        builder.store(builder.add(builder.load(sums[r, c]), added), sums[r, c])
            for (r, c), total in sums.items():
                place = pointer(out, index(r * WIDTH + c), sums_type)
                builder.store(builder.load(total), place, align=2)

    return types.void(rows, starts, packed, out), generate


@overload(_multiply, inline="always")
def _compiled_multiply(rows: Any, starts: Any, packed: Any, out: Any) -> Any:
    def multiply(rows: Any, starts: Any, packed: Any, out: Any) -> Any:
        _multiply_vectors(rows, starts, packed, out)  # type: ignore[call-arg]

    return multiply


@reduction
def quantise(
    z: Array, norm: float, limit: float, down: bool, out: Array, unit: Array, error: Array
) -> None:
    """Round each row, to a length of at most ``norm`` and entries of at most ``limit``.

    ``unit`` times the integers is within ``error`` of the row, and with ``down`` nowhere above it.
    """
    n = z.shape[1]
    for i in range(z.shape[0]):
        x, square, largest, lost = z[i], 0.0, 0.0, 0.0
        for k in range(n):
            square += x[k] * x[k]
        for k in range(n):
            largest = max(largest, abs(x[k]))
        if square > 1e-200:
            # Rounding to the nearest can add √n / 2 to the length.
            factor = min(
                (norm - (0 if down else math.sqrt(n) / 2)) / math.sqrt(square), limit / largest
            )
            for k in range(n):
                rounded = np.floor(x[k] * factor) if down else np.rint(x[k] * factor)
                lost += (x[k] * factor - rounded) ** 2
                out[i, k] = np.int32(rounded)
            unit[i], error[i] = 1 / factor, math.sqrt(lost) / factor


@kernel
def passing(
    first: Factor,
    second: Factor,
    row_terms: Array,
    packed_terms: Array,
    gap: float,
    offset: int,
    pairs: Array,
) -> int:
    """List where (|r| + e + e′)² > s + bb′; or, given a ``gap``, |r − s| + b + b′ > gap·(1 − rs).

    Each variable has the terms (u, e, w, b). With the two products g and h, r = guu′ and s = hww′.
    ``pairs`` gets each packed variable i and row j with i < j + offset. Returns their number, or −1
    if there is no room for them.
    """
    (rows, starts, packed), (other_rows, other_starts, other_packed) = first, second
    g, h = np.empty((HEIGHT, WIDTH), packed.dtype), np.zeros((HEIGHT, WIDTH), packed.dtype)
    marks = np.empty((HEIGHT, WIDTH), np.uint8)
    words, count = marks.view(np.uint64), 0
    gap32, one = np.float32(gap), np.float32(1)
    for group in range(packed.shape[0]):
        strip, other_strip, left = packed[group], other_packed[group], np.uint64(group * WIDTH)
        for top in range(max(0, group * WIDTH - offset), rows.shape[0], HEIGHT):
            _multiply(rows[top:], starts[top:], strip, g)
            if other_strip.size:
                _multiply(other_rows[top:], other_starts[top:], other_strip, h)
            for k in range(HEIGHT):
                row = np.uint64(top + k)
                u, e, w, b = (
                    row_terms[0, row],
                    row_terms[1, row],
                    row_terms[2, row],
                    row_terms[3, row],
                )
                for c in range(WIDTH if gap == 0.0 else 0):
                    at = left + np.uint64(c)
                    size = (
                        abs(np.float32(g[k, c])) * u * packed_terms[0, at] + e + packed_terms[1, at]
                    )
                    limit = np.float32(h[k, c]) * w * packed_terms[2, at] + b * packed_terms[3, at]
                    marks[k, c] = size * size > limit
                for c in range(0 if gap == 0.0 else WIDTH):
                    at = left + np.uint64(c)
                    r = np.float32(g[k, c]) * u * packed_terms[0, at]
                    s = np.float32(h[k, c]) * w * packed_terms[2, at]
                    marks[k, c] = abs(r - s) + b + packed_terms[3, at] > gap32 * (one - r * s)
            for k in range(HEIGHT):
                for word in range(WIDTH // 8):
                    if words[k, word]:
                        if count + 8 > pairs.shape[1]:
                            return -1
                        for c in range(8 * word, 8 * word + 8):
                            i, j = group * WIDTH + c, top + k
                            pairs[0, count], pairs[1, count] = i, j
                            count += int(marks[k, c] & (i < j + offset))
    return count
