"""Walks over the graph of strong pairs. A graph is the (indptr, indices, data) of a CSR matrix."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._base.aliases import Array
from .jit import kernel, vectorised
from .lanes import lowest_bit

Graph = tuple[Array, Array, Array]

WORD = 64
# A score s has as its *rank* the exponent of (s / least)^OCTAVE_STEPS, where 1 has BIAS.
OCTAVE_STEPS = 4
BIAS = 1023
HISTOGRAM_SIZE = 2048
_REACHED = 1
_GIVEN = 2


@kernel
def strongest(indptr: Array, data: Array, largest: Array, kept: Array) -> None:
    """Mark the entries that are among their row's ``largest``, as many as that can hold."""
    last = largest.size - 1
    for i in range(indptr.size - 1):
        for at in range(largest.size):
            largest[at] = 0.0
        for m in range(indptr[i], indptr[i + 1]):
            at = last
            if abs(data[m]) > largest[at]:
                while at > 0 and largest[at - 1] < abs(data[m]):
                    largest[at] = largest[at - 1]
                    at -= 1
                largest[at] = abs(data[m])
        for m in range(indptr[i], indptr[i + 1]):
            kept[m] = abs(data[m]) >= largest[last]


@intrinsic
def _compare_bytes(typing: Any, marks: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.IntType(8), WORD)
        place = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        marked = builder.icmp_unsigned("!=", builder.load(place, align=1), vector(None))
        return builder.bitcast(marked, ir.IntType(WORD))

    return types.int64(types.uint8[::1], types.intp), generate


@vectorised(_compare_bytes)
def _marked(marks: Array, start: int) -> int:
    """A bit for each of the next ``WORD`` marks."""
    return sum(1 << k for k in np.flatnonzero(marks[start : start + WORD]).tolist())


@kernel
def shared_neighbours(
    products: tuple[tuple[Graph, Graph], ...],
    given: tuple[Array, Array],
    least: float,
    sizes: Array,
    sums: Array,
    marks: Array,
    histogram: Array,
    pairs: tuple[Array, Array, Array, Array],
) -> int:
    """Score pairs by half the sum of some products of two graphs, whose rows are sorted.

    ``pairs`` gets the rows, columns, scores and ranks of the ``given`` (indptr, indices), which
    rank highest, and of the others that score ``least``, which ``histogram`` counts. They come in
    order, with each score over the larger of its ends' ``sizes``, and the last place takes any
    overflow. Returns the room that all would need. ``sums`` and ``marks`` are p and p + WORD zeros.
    """
    rows, columns, scores, ranks = pairs
    total = 0
    to_ratio = 1 / least
    for i in range(sums.size):
        for (indptr, indices, data), (next_indptr, next_indices, next_data) in products:
            for m in range(indptr[i], indptr[i + 1]):
                k = indices[m]
                weight = 0.5 * data[m]
                for step in range(next_indptr[k + 1] - 1, next_indptr[k] - 1, -1):
                    j = np.uint32(next_indices[np.uint64(step)])
                    if j <= i:
                        break
                    sums[j] += weight * next_data[np.uint64(step)]
                    marks[j] = _REACHED
        for m in range(given[0][i], given[0][i + 1]):
            marks[given[1][m]] = _GIVEN
        for start in range(i + 1, sums.size, WORD):
            word = _marked(marks, start)
            while word:  # written always and kept by advancing: a branch would be a coin toss
                j = np.uint32(start + lowest_bit(word))
                at = np.uint64(total if total < rows.size else rows.size - 1)
                size = sizes[i] if sizes[i] > sizes[j] else sizes[j]
                rows[at] = i
                columns[at] = j
                scores[at] = sums[j] / size
                is_added = (abs(sums[j]) >= least) & (marks[j] == _REACHED)
                total += is_added | (marks[j] == _GIVEN)
                rank = np.float64((sums[j] * to_ratio) ** OCTAVE_STEPS).view(np.int64) >> 52
                histogram[np.uint64(rank)] += is_added
                ranks[at] = rank if is_added else HISTOGRAM_SIZE
                sums[j] = 0.0
                marks[j] = 0
                word = word & (word - 1)
    return total
