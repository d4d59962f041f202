"""Walks over the graph of strong pairs. A graph is the (indptr, indices, data) of a CSR matrix."""

import math

import numpy as np

from .._base.aliases import Array
from .jit import kernel

Graph = tuple[Array, Array, Array]

OCTAVE_STEPS, HISTOGRAM_SIZE = 4, 160  # a score s is counted at OCTAVE_STEPS · log₂(s / least)


@kernel
def strongest(indptr: Array, data: Array, largest: Array, kept: Array) -> None:
    """Copy to ``kept`` the entries that are among their row's largest, as many as that can hold."""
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
            kept[m] = data[m] if abs(data[m]) >= largest[last] else 0.0


@kernel
def shared_neighbours(
    products: tuple[tuple[Graph, Graph], ...],
    pairs: tuple[Array, Array, Array],
    listed: int,
    least: float,
    histogram: Array,
    sums: Array,
    reached: Array,
) -> int:
    """Score pairs by half the sum of some products of two graphs, whose rows are sorted.

    The first ``listed`` of the (rows, columns, scores) are given, in order. Others that score
    ``least`` are appended while there is room, and are counted in ``histogram``. Returns the room
    that all would need. ``sums`` and ``reached`` are p and p + 1 zeros.
    """
    rows, columns, scores = pairs
    given, total = 0, listed
    for i in range(sums.size):
        count = 0
        for (indptr, indices, data), (next_indptr, next_indices, next_data) in products:
            for m in range(indptr[i], indptr[i + 1]):
                k, weight = indices[m], 0.5 * data[m]
                for step in range(next_indptr[k + 1] - 1, next_indptr[k] - 1, -1):
                    j = np.uint32(next_indices[np.uint64(step)])
                    if j <= i:
                        break
                    reached[np.uint64(count)] = j
                    count += sums[j] == 0.0
                    sums[j] = (sums[j] + weight * next_data[np.uint64(step)]) or 1e-300
        while given < listed and rows[given] == i:
            scores[given], sums[columns[given]] = sums[columns[given]], 0.0
            given += 1
        for m in range(count):
            j = np.uint32(reached[m])
            if abs(sums[j]) >= least:
                at = np.int64(OCTAVE_STEPS * math.log2(abs(sums[j]) / least))
                histogram[at if at < HISTOGRAM_SIZE else HISTOGRAM_SIZE - 1] += 1
                if total < rows.size:
                    rows[total], columns[total], scores[total] = i, j, sums[j]
                total += 1
            sums[j] = 0.0
    return total
