"""Scores a pair by the paths of two strong links between its ends."""

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._kernels import neighbours
from ..._linalg.csr import arrays_of, with_data


def path_scores(
    links: csr_array, most: int, given: csr_array, least: float, room: int, sizes: Array
) -> tuple[Array, Array, Array]:
    """(BA + ABᵀ)/2, where A is ``links`` and B has the ``most`` largest entries of each row.

    Returns rows, columns and scores, in order: of the ``given`` pairs, and of any others that score
    ``least``, which is raised until all fit in the ``room``. Each score is then divided by the
    larger of its ends' ``sizes``.
    """
    p = links.shape[0]
    neighbours.strongest(links.indptr, links.data, np.empty(most), kept := np.empty(links.nnz))
    few = with_data(links, kept)
    strong, forth, back = arrays_of(links), arrays_of(few), arrays_of(few.T.tocsr())
    graphs = ((forth, strong), (strong, back)), (given.indptr, given.indices)
    rows, columns, scores = pairs = (
        np.empty(room + 1, np.int32),
        np.empty(room + 1, np.int32),
        np.empty(room + 1),
    )
    zeros = np.zeros(p), np.zeros(p + neighbours.WORD, np.uint8)
    while True:
        counts = np.zeros(neighbours.HISTOGRAM_SIZE, np.int64)
        total = neighbours.shared_neighbours(*graphs, least, sizes, *zeros, counts, pairs)
        if total <= room:
            return rows[:total], columns[:total], scores[:total]
        too_low = int(np.sum(np.cumsum(counts[::-1]) > room - given.nnz)) - neighbours.BIAS
        least *= 2 ** (max(1, too_low) / neighbours.OCTAVE_STEPS)
