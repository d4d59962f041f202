"""Walks over the graph of strong pairs. A graph is the (indptr, indices, data) of a CSR matrix."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel

Graph = tuple[Array, Array, Array]

OCTAVE_STEPS, HISTOGRAM_SIZE = 4, 160  # a score s is counted at OCTAVE_STEPS · log₂(s / least)


@kernel
def graph_of(rows: Array, columns: Array, values: Array, p: int) -> Graph:
    """Sort the nonzero entries by row, keeping their order within a row."""
    indptr = np.zeros(p + 2, np.int64)
    for m in range(rows.size):
        indptr[rows[m] + 2] += values[m] != 0.0
    for i in range(p):
        indptr[i + 2] += indptr[i + 1]
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    for m in range(rows.size):
        if values[m] != 0.0:
            at = indptr[rows[m] + 1]
            indices[at], data[at] = columns[m], values[m]
            indptr[rows[m] + 1] += 1
    return indptr[:-1], indices, data


@kernel
def strongest(graph: Graph, most: int) -> tuple[Array, Array, Array]:
    """Every entry's row; its value if among the row's ``most`` largest; and each row's square."""
    indptr, _, data = graph
    rows, kept, squares = (
        np.empty(data.size, np.int32),
        np.empty(data.size),
        np.zeros(indptr.size - 1),
    )
    for i in range(squares.size):
        largest = np.zeros(most)  # falling
        for m in range(indptr[i], indptr[i + 1]):
            squares[i] += data[m] * data[m]
            at = most - 1
            if abs(data[m]) > largest[at]:
                while at > 0 and largest[at - 1] < abs(data[m]):
                    largest[at] = largest[at - 1]
                    at -= 1
                largest[at] = abs(data[m])
        for m in range(indptr[i], indptr[i + 1]):
            rows[m], kept[m] = i, data[m] if abs(data[m]) >= largest[-1] else 0.0
    return rows, kept, squares


@kernel
def _add_paths(i: int, first: Graph, second: Graph, sums: Array, reached: Array, count: int) -> int:
    """Add half of each path from i to a later variable, and list the variables newly reached."""
    (indptr, indices, data), (next_indptr, next_indices, next_data) = first, second
    for m in range(indptr[i], indptr[i + 1]):
        k, weight = indices[m], 0.5 * data[m]
        for step in range(next_indptr[k + 1] - 1, next_indptr[k] - 1, -1):
            j = np.uint32(next_indices[np.uint64(step)])
            if j <= i:
                break
            reached[np.uint64(count)] = j
            count += sums[j] == 0.0
            sums[j] = (sums[j] + weight * next_data[np.uint64(step)]) or 1e-300
    return count


@kernel
def shared_neighbours(
    strong: Graph,
    few: Graph,
    few_transposed: Graph,
    rows: Array,
    columns: Array,
    scores: Array,
    listed: int,
    least: float,
    histogram: Array,
) -> int:
    """Score pairs by (BA + ABᵀ)/2, where A is ``strong`` and B is ``few``.

    The first ``listed`` pairs are given, in order. Others that score ``least`` are appended
    while there is room, and are counted in ``histogram``. Returns the room that all would need.
    """
    p = strong[0].size - 1
    sums, reached = np.zeros(p), np.empty(p + 1, np.int32)
    given, total = 0, listed
    for i in range(p):
        count = _add_paths(i, few, strong, sums, reached, 0)
        count = _add_paths(i, strong, few_transposed, sums, reached, count)
        while given < listed and rows[given] == i:
            scores[given], sums[columns[given]] = sums[columns[given]], 0.0
            given += 1
        for j in reached[:count]:
            if abs(sums[j]) >= least:
                step = int(OCTAVE_STEPS * math.log2(abs(sums[j]) / least))
                histogram[min(step, HISTOGRAM_SIZE - 1)] += 1
                if total < rows.size:
                    rows[total], columns[total], scores[total] = i, j, sums[j]
                total += 1
            sums[j] = 0.0
    return total


@kernel
def _root(parent: Array, start: int) -> int:
    i = parent[start]
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def capped_groups(rows: Array, columns: Array, p: int, most: int) -> Array:
    """Join variables along the pairs, in their order, into groups of at most ``most``."""
    parent, size = np.arange(p), np.ones(p, np.int64)
    for m in range(rows.size):
        i, j = _root(parent, rows[m]), _root(parent, columns[m])
        if i != j and size[i] + size[j] <= most:
            parent[j] = i
            size[i] += size[j]
    for i in range(p):
        parent[i] = _root(parent, i)
    return parent
