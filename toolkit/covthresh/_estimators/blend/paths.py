"""Scores a pair by the paths of two strong links between its ends."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._kernels import neighbours
from ..._linalg.csr import arrays_of, selected, transposed

_SPARE_CAPACITY = 1.5  # so that a small excess is dropped without a second walk


def path_scores(
    links: csr_array, most: int, given: csr_array, least: float, capacity: int, sizes: Array
) -> tuple[Array, Array, Array]:
    """(BA + ABᵀ)/2, where A is ``links`` and B has the ``most`` largest entries of each row.

    Returns rows, columns and scores, in order: of the ``given`` pairs, and of any others that score
    ``least``, which is raised until all fit in the ``capacity``. Each score is then divided by the
    larger of its ends' ``sizes``.
    """
    p = links.shape[0]
    kept = np.empty(links.nnz, bool)
    neighbours.strongest(links.indptr, links.data, np.empty(most), kept)
    few = selected(links, kept)
    strong = arrays_of(links)
    forth = arrays_of(few)
    back = arrays_of(transposed(few))
    graphs = ((forth, strong), (strong, back)), (given.indptr, given.indices)
    spare = min(int(_SPARE_CAPACITY * capacity), p * (p - 1) // 2)
    pairs: Any = tuple(np.empty(spare + 1, kind) for kind in (np.int32, np.int32, float, np.uint16))
    zeros = np.zeros(p), np.zeros(p + neighbours.WORD, np.uint8)
    while True:
        counts = np.zeros(neighbours.HISTOGRAM_SIZE, np.int64)
        total = neighbours.shared_neighbours(*graphs, least, sizes, *zeros, counts, pairs)
        rows, columns, scores, ranks = (values[:total] for values in pairs)
        if total <= capacity:
            return rows, columns, scores
        lowest = int(np.sum(np.cumsum(counts[::-1]) > capacity - given.nnz))
        if total <= spare:
            fitting = np.flatnonzero(ranks >= lowest)
            return rows.take(fitting), columns.take(fitting), scores.take(fitting)
        least *= 2 ** (max(1, lowest - neighbours.BIAS) / neighbours.OCTAVE_STEPS)
