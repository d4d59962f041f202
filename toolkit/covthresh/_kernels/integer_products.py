"""The screen: exact integer products that find the pairs which may survive.

A variable is one row of 32-bit words, each with a few rounded samples. The strip is *packed* as
(groups, steps, WIDTH): at each step, those samples from each of WIDTH variables. That is the layout
of the multiply-and-add instructions. The packed type names the precision:

- int32: two 16-bit samples. One instruction does twice the work of a float32 multiply-add.
- int16: two 8-bit samples, for twice as much again, with AVX2. The sums have 16 bits and wrap
  around, which does no harm because the true product fits. A row's word has its pair twice.
- uint32: four 8-bit samples with 32-bit sums, which is VNNI's instruction.

Both 8-bit instructions want one side unsigned, so packed samples that have a sign are raised, and
each sum starts at minus what that adds. The steps hold two *parts*, for the products g and h.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, processor_has, vectorised
from .lanes import call, lowest_bit, repeated

WIDTH = 64  # packed variables in a group
HEIGHT = 4  # unpacked variables multiplied at a time

_WORD = ir.IntType(32)
_FLOAT = ir.FloatType()


def _pointer(context: Any, builder: Any, kind: Any, array: Any, place: list[Any], to: Any) -> Any:
    """The address of an array's item, as a pointer to the type ``to``."""
    array = context.make_array(kind)(context, builder, array)
    place = [cgutils.intp_t(k) if isinstance(k, int) else k for k in place]
    item = cgutils.get_item_pointer(context, builder, kind, array, place)
    return builder.bitcast(item, to.as_pointer())


def _add_by_definition(builder: Any, sums: Any, packed: Any, row: Any, samples: int) -> Any:
    """Each word gains the products of its samples, in instructions that any processor has."""
    count = samples * sums.type.count
    narrow = ir.VectorType(ir.IntType(32 // samples), count)
    wide = ir.VectorType(_WORD, count)
    widen_packed = builder.sext if samples == 2 else builder.zext
    products = builder.mul(
        builder.sext(builder.bitcast(row, narrow), wide),
        widen_packed(builder.bitcast(packed, narrow), wide),
    )
    places = (sums.type([_WORD(k) for k in range(m, count, samples)]) for m in range(samples))
    total, *others = (builder.shuffle_vector(products, products, at) for at in places)
    for other in others:
        total = builder.add(total, other)
    return builder.add(sums, total)


def _add_halves(builder: Any, sums: Any, packed: Any, row: Any) -> Any:
    """One multiply-and-add step on 16-bit samples."""
    return _add_by_definition(builder, sums, packed, row, 2)


def _add_byte_pairs(builder: Any, sums: Any, packed: Any, row: Any) -> Any:
    """One step on 8-bit samples, with AVX2's 16-bit sums."""
    octets = [builder.bitcast(v, ir.VectorType(ir.IntType(8), 32)) for v in (packed, row)]
    return builder.add(sums, call(builder, "x86.avx2.pmadd.ub.sw", sums.type, *octets))


def _add_byte_quads(builder: Any, sums: Any, packed: Any, row: Any) -> Any:
    """One step on 8-bit samples, with VNNI's 32-bit sums."""
    if not (processor_has("avx512vnni") or processor_has("avxvnni")):
        return _add_by_definition(builder, sums, packed, row, 4)
    name = f"x86.avx512.vpdpbusd.{32 * sums.type.count}"  # AVX-VNNI has the same name
    return call(builder, name, sums.type, sums, packed, row)


@intrinsic
def _multiply_vectors(
    typing: Any, rows: Any, starts: Any, packed: Any, out: Any, at: Any, steps: Any
) -> Any:
    """``_multiply`` with its sums in registers, which Numba's own vectoriser does not reach."""
    add, wide_with = {
        types.int32: (_add_halves, "avx512bw"),
        types.int16: (_add_byte_pairs, None),
        types.uint32: (_add_byte_quads, "avx512vnni"),
    }[packed.dtype]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # As many sums as the registers hold: 4 × 4 of 512 bits, or 4 × 2 of 256.
        size, vectors = (512, 4) if wide_with and processor_has(wide_with) else (256, 2)
        lanes = size // packed.dtype.bitwidth
        index = cgutils.intp_t
        vector = ir.VectorType(ir.IntType(packed.dtype.bitwidth), lanes)
        part, top, group = cgutils.unpack_tuple(builder, arguments[4])
        first, stop = cgutils.unpack_tuple(builder, arguments[5])

        def item(k: int, place: list[Any], to: Any) -> Any:
            return _pointer(context, builder, signature.args[k], arguments[k], place, to)

        row_at = [builder.add(top, index(r)) for r in range(HEIGHT)]
        sums = [[cgutils.alloca_once(builder, vector) for _ in range(vectors)] for _ in row_at]
        with cgutils.for_range(builder, index(WIDTH // lanes // vectors)) as run:
            left = builder.mul(run.index, index(lanes * vectors))
            column_at = [builder.add(left, index(c * lanes)) for c in range(vectors)]
            for row, totals in zip(row_at, sums, strict=True):
                start = repeated(builder, builder.load(item(1, [part, row], vector.element)), lanes)
                for total in totals:
                    builder.store(start, total)
            with cgutils.for_range(builder, stop, first) as step:
                loaded = [
                    builder.load(item(2, [group, step.index, c], vector), align=2)
                    for c in column_at
                ]
                for row, totals in zip(row_at, sums, strict=True):
                    word = builder.load(item(0, [row, step.index], _WORD))
                    words = repeated(builder, word, size // 32)
                    for total, samples in zip(totals, loaded, strict=True):
                        builder.store(add(builder, builder.load(total), samples, words), total)
            for r, totals in enumerate(sums):
                for total, c in zip(totals, column_at, strict=True):
                    builder.store(builder.load(total), item(3, [part, r, c], vector), align=2)

    return types.void(rows, starts, packed, out, at, steps), generate


@vectorised(_multiply_vectors)
def _multiply(
    rows: Array, starts: Array, packed: Array, out: Array, at: Any, steps: tuple[int, int]
) -> None:
    """out[part, r, c] = the start of row top + r, plus its product with the group's variable c.

    ``at`` is (part, top, group), and ``steps`` that part's first step and its end. The arrays are
    as in ``passing``.
    """
    part, top, group = at
    halves = packed.dtype == np.int32
    words = rows[top : top + HEIGHT, slice(*steps)]
    strip = packed[group, slice(*steps)]
    left = words.astype(packed.dtype).view(np.int16 if halves else np.int8)
    right: Array = strip.T.copy().view(np.int16 if halves else np.uint8)
    out[part] = starts[part, top : top + HEIGHT, None] + left.astype(np.int64) @ right.T


@intrinsic
def _mark_vectors(
    typing: Any, sums: Any, row_terms: Any, packed_terms: Any, at: Any, gap: Any
) -> Any:
    """``_marks`` in vector instructions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = 16 if processor_has("avx512f") else 8
        floats = ir.VectorType(_FLOAT, lanes)
        bits = ir.IntType(WIDTH)
        integers = ir.VectorType(ir.IntType(sums.dtype.bitwidth), lanes)
        k, row, left = cgutils.unpack_tuple(builder, arguments[3])
        times = builder.fmul
        plus = builder.fadd
        minus = builder.fsub

        def load(array: int, place: list[Any], to: Any) -> Any:
            given = signature.args[array], arguments[array]
            return builder.load(_pointer(context, builder, *given, place, to), align=2)

        def size_of(x: Any) -> Any:
            return call(builder, f"fabs.v{lanes}f32", floats, x)

        u, e, w, b = (repeated(builder, load(1, [m, row], _FLOAT), lanes) for m in range(4))

        def marks(of_difference: bool) -> Any:
            found = bits(0)
            for c in range(0, WIDTH, lanes):
                column = builder.add(left, left.type(c))
                u2, e2, w2, b2 = (load(2, [m, column], floats) for m in range(4))
                g, h = (load(0, [m, k, c], integers) for m in range(2))
                if not of_difference and h.type.element.width < 32:  # squares have no sign
                    h = builder.zext(h, ir.VectorType(_WORD, lanes))
                g = builder.sitofp(g, floats)
                h = builder.sitofp(h, floats)
                r = times(times(g, u), u2)
                s = times(times(h, w), w2)
                if of_difference:
                    size = plus(plus(size_of(minus(r, s)), b), b2)
                    capacity = minus(repeated(builder, _FLOAT(1), lanes), times(r, s))
                    limit = times(repeated(builder, arguments[4], lanes), capacity)
                else:
                    root = plus(plus(size_of(r), e), e2)
                    size = times(root, root)
                    limit = plus(s, times(b, b2))
                passed = builder.bitcast(builder.fcmp_ordered(">", size, limit), ir.IntType(lanes))
                found = builder.or_(found, builder.shl(builder.zext(passed, bits), bits(c)))
            return found

        result = cgutils.alloca_once(builder, bits)
        with builder.if_else(builder.fcmp_ordered("==", arguments[4], _FLOAT(0))) as branches:
            for of_difference, branch in zip((False, True), branches, strict=True):
                with branch:
                    builder.store(marks(of_difference), result)
        return builder.load(result)

    return types.int64(sums, row_terms, packed_terms, at, types.float32), generate


@vectorised(_mark_vectors)
def _marks(sums: Array, row_terms: Array, packed_terms: Array, at: Any, gap: float) -> int:
    """A bit for each of ``WIDTH`` packed variables, set if it passes with one row.

    ``at`` is the row's place in ``sums``, its place in ``row_terms``, and the first packed
    variable.
    """
    k, row, left = at
    u, e, w, b = row_terms[:, row]
    u2, e2, w2, b2 = packed_terms[:, left : left + WIDTH]
    h = sums[1, k] if gap else sums[1, k].view(f"u{sums.itemsize}")
    r = sums[0, k] * u * u2
    s = h * w * w2
    passed = abs(r - s) + b + b2 > gap * (1 - r * s) if gap else (abs(r) + e + e2) ** 2 > s + b * b2
    return sum(1 << c for c in np.flatnonzero(passed).tolist())


@kernel
def passing(
    rows: Array,
    starts: Array,
    row_terms: Array,
    packed: Array,
    packed_terms: Array,
    first_steps: int,
    gap: float,
    corner: tuple[int, int],
    sums: Array,
    pairs: Array,
    capacity: int,
) -> int:
    """List the pairs with (|r| + e + e′)² > s + bb′; or given a gap, |r − s| + b + b′ > gap (1 −
    rs).

    Each variable has the four terms (u, e, w, b), and a prime marks the other variable's. From the
    integer products g and h, r = g · uu′ and s = h · ww′. Returns the number of pairs, or −1 once
    they come too fast for the capacity.

    Parameters
    ----------
    rows : (b, steps) int32, the words of the tile's columns
    starts : (2, b), where each part's sum starts
    row_terms : (4, b) float32
    packed, packed_terms : (groups, steps, WIDTH) and (4, groups · WIDTH), the tile's rows
    first_steps : how many of the steps belong to g
    gap : 0, or the limit on the difference of two correlations
    corner : the row and column of the tile's first entry, in the whole matrix
    sums : (2, HEIGHT, WIDTH) workspace
    pairs, capacity : (2, capacity), gets each i and j with i < j
    """
    groups = packed.shape[0]
    count = 0
    ends = (0, first_steps, rows.shape[1])
    for group in range(groups):
        left = corner[0] + group * WIDTH
        allowed = capacity * (group + 2) // (groups + 1) - WIDTH
        below_diagonal = (left - corner[1]) // HEIGHT * HEIGHT if left > corner[1] else 0
        for top in range(below_diagonal, rows.shape[0], HEIGHT):
            for part in range(2):
                steps = ends[part], ends[part + 1]
                _multiply(rows, starts, packed, sums, (part, top, group), steps)
            for k in range(HEIGHT):
                marks = _marks(sums, row_terms, packed_terms, (k, top + k, group * WIDTH), gap)
                if marks != 0 and count > allowed:
                    return -1
                while marks != 0:
                    i = left + lowest_bit(marks)
                    j = corner[1] + top + k
                    pairs[0, count] = i
                    pairs[1, count] = j
                    count += i < j
                    marks &= marks - 1
    return count
