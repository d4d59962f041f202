"""Scores a pair by the paths of two strong links between its ends."""

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._kernels import neighbours


def as_graph(matrix: csr_array) -> neighbours.Graph:
    return matrix.indptr, matrix.indices, matrix.data


def path_scores(
    links: csr_array, most: int, rows: Array, columns: Array, least: float, room: int
) -> tuple[Array, Array, Array]:
    """(BA + ABᵀ)/2, where A is ``links`` and B has the ``most`` largest entries of each row.

    Returns rows, columns and scores: the given pairs first, and then any others that score
    ``least``, which is raised until all fit in the ``room``.
    """
    few, p, listed = links.copy(), links.shape[0], rows.size
    neighbours.strongest(links.indptr, links.data, np.empty(most), few.data)
    few.eliminate_zeros()
    strong, forth, back = map(as_graph, (links, few, few.T.tocsr()))
    pairs = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    pairs[0][:listed], pairs[1][:listed] = rows, columns
    while True:
        counts = np.zeros(neighbours.HISTOGRAM_SIZE, np.int64)
        products, zeros = (
            ((forth, strong), (strong, back)),
            (np.zeros(p), np.zeros(p + 1, np.int32)),
        )
        total = neighbours.shared_neighbours(products, pairs, listed, least, counts, *zeros)
        if total <= room:
            return pairs[0][:total].copy(), pairs[1][:total].copy(), pairs[2][:total]
        too_low = np.count_nonzero(np.cumsum(counts[::-1]) > room - listed)
        least *= 2 ** (too_low / neighbours.OCTAVE_STEPS)
