"""Scores a pair by the paths of two strong links between its ends."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._kernels import neighbours
from ..._linalg.csr import arrays_of, selected

_SPARE_CAPACITY = 1.5  # so that a small excess is dropped without a second walk


class ScoredPairs(NamedTuple):
    """Pairs above the diagonal, in row order."""

    rows: Array
    columns: Array
    scores: Array


def path_scores(
    links: csr_array, most: int, given: csr_array, least: float, capacity: int, sizes: Array
) -> ScoredPairs:
    """(BA + ABᵀ)/2, where A is the symmetric ``links``, and B has each row's ``most`` largest.

    It lists the ``given`` pairs, and any others that score ``least``, which is raised until all fit
    in the ``capacity``. Each score is then divided by the larger of its ends' ``sizes``.
    """
    p = links.shape[0]
    in_row = np.empty(links.nnz, bool)
    in_column = np.empty(links.nnz, bool)
    every_link = arrays_of(links)
    neighbours.mark_strongest(every_link, most, in_row, in_column)
    forth = arrays_of(selected(links, in_row))  # B
    back = arrays_of(selected(links, in_column))  # Bᵀ
    products = ((forth, every_link), (every_link, back))
    given_pattern = (given.indptr, given.indices)

    room = min(int(_SPARE_CAPACITY * capacity), p * (p - 1) // 2)
    rows = np.empty(room + 1, np.int32)
    columns = np.empty(room + 1, np.int32)
    scores = np.empty(room + 1)
    ranks = np.empty(room + 1, np.uint16)
    sums = np.zeros(p)
    marks = np.zeros(p + neighbours.WORD, np.uint8)
    while True:
        by_rank = np.zeros(neighbours.HISTOGRAM_SIZE, np.int64)
        out = (rows, columns, scores, ranks)
        total = neighbours.shared_neighbours(
            products, given_pattern, least, sizes, sums, marks, by_rank, out
        )
        if total <= capacity:
            return ScoredPairs(rows[:total], columns[:total], scores[:total])

        at_or_above = np.cumsum(by_rank[::-1])
        lowest_that_fits = int(np.sum(at_or_above > capacity - given.nnz))
        if total <= room:
            fitting = np.flatnonzero(ranks[:total] >= lowest_that_fits)
            return ScoredPairs(rows.take(fitting), columns.take(fitting), scores.take(fitting))
        least *= 2 ** (max(1, lowest_that_fits - neighbours.BIAS) / neighbours.OCTAVE_STEPS)
