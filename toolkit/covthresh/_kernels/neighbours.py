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
def mark_strongest(graph: Graph, most: int, in_row: Array, in_column: Array) -> None:
    """Mark the entries whose size is among the largest of their row, and of their column.

    Parameters
    ----------
    graph : p × p and symmetric
    most : how many count as the largest
    in_row, in_column : (entries,), get the marks
    """
    indptr, indices, data = graph
    largest = np.empty(most)
    least_kept = np.empty(indptr.size - 1)
    for i in range(least_kept.size):
        for at in range(most):
            largest[at] = 0.0
        for m in range(indptr[i], indptr[i + 1]):  # an insertion sort, in falling order
            at = most - 1
            if abs(data[m]) > largest[at]:
                while at > 0 and largest[at - 1] < abs(data[m]):
                    largest[at] = largest[at - 1]
                    at -= 1
                largest[at] = abs(data[m])
        least_kept[i] = largest[most - 1]
    for i in range(least_kept.size):
        for m in range(indptr[i], indptr[i + 1]):
            in_row[m] = abs(data[m]) >= least_kept[i]
            in_column[m] = abs(data[m]) >= least_kept[indices[m]]


@intrinsic
def _compare_bytes(typing: Any, marks: Any, start: Any) -> Any:
    """``_marked`` in one comparison."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.IntType(8), WORD)
        place = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        marked = builder.icmp_unsigned("!=", builder.load(place, align=1), vector(None))
        return builder.bitcast(marked, ir.IntType(WORD))

    return types.int64(types.uint8[::1], types.intp), generate


@vectorised(_compare_bytes)
def _marked(marks: Array, start: int) -> int:
    """A bit for each of the ``WORD`` marks from ``start`` on, set if the mark is not 0."""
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
    """Score pairs i < j by ½ Σ (AB)ᵢⱼ over some products of graphs, and list them in order.

    A pair is listed if it is given, or if its score reaches ``least`` in size. Returns how many
    there are; any that do not fit overwrite the last place.

    Parameters
    ----------
    products : pairs (A, B) of p × p graphs, with sorted rows
    given : the indptr and indices of the given pairs, which rank highest
    least : a positive number
    sizes : (p,); a listed score is divided by the larger of its ends' sizes
    sums, marks : (p,) and (p + WORD,) zeros, as workspace
    histogram : (HISTOGRAM_SIZE,), counts the pairs that were not given, by rank
    pairs : four vectors of one length, get the rows, columns, scores and ranks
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
            while word:  # written always and kept by advancing: that spares a branch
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
