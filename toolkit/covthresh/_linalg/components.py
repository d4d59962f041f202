"""The connected components of a sparse symmetric matrix, whose spectra are independent."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csgraph, csr_array

from .._base.aliases import Array
from .._base.arrays import square_csr
from .._base.slices import strips
from .._kernels.csr_rows import gather_blocks
from .._kernels.union_find import join
from .csr import arrays_of, entry_rows, selected, upper_triangle

Stack = tuple[Array, Array]  # a row of members for each group, and a matrix for each
_USUAL_PIECE = 256
_PIECE_VALUES = 2**23  # in all the pieces together
_GUIDING_PAIRS = 16  # for each variable; weaker pairs would not change the pieces


def component_labels(matrix: csr_array) -> Array:
    # On a symmetric matrix the strong components are the same, and need no transpose.
    return csgraph.connected_components(matrix, connection="strong")[1]


def roots_of(parent: Array) -> Array:
    """Each node's root, in a forest where a node points to its parent and a root to itself."""
    while (parent[parent] != parent).any():
        parent = parent[parent]
    return parent


def capped_groups(rows: Array, columns: Array, p: int, most: int) -> Array:
    """Join variables along the pairs, in their order, into groups of at most ``most``."""
    parent = np.arange(p)
    join(rows, columns, parent, np.ones(p, np.int64), most, np.zeros(p, np.int64))
    return roots_of(parent)


def pieces(matrix: csr_array, size: int) -> Array:
    """Label groups of at most this size that hold the strongest pairs."""
    upper = upper_triangle(matrix)
    p = matrix.shape[0]
    rows = entry_rows(upper)
    columns = upper.indices
    strength = np.abs(upper.data)
    order = np.arange(strength.size)
    most = _GUIDING_PAIRS * p
    if strength.size > most:
        order = np.argpartition(-strength, most)[:most]
    order = order[np.argsort(-strength[order])]
    return capped_groups(rows[order], columns[order], p, size)


def piece_size(matrix: csr_array, largest: int) -> int:
    """A size for ``pieces`` that holds several of the longer rows, as far as memory allows."""
    wanted = max(_USUAL_PIECE, 4 * np.quantile(np.diff(matrix.indptr), 0.9))
    return int(min(wanted, largest, _PIECE_VALUES / matrix.shape[0]))


def between_groups(matrix: csr_array, labels: Array) -> csr_array:
    """The entries whose row and column have different labels."""
    row_labels = np.repeat(labels, np.diff(matrix.indptr))
    return selected(matrix, row_labels != labels[matrix.indices])


def batches(labels: Array) -> Iterator[Array]:
    """Groups of one size at a time, as arrays with a row of members for each group."""
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    for run in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        members = run.reshape(-1, sizes[run[0]])
        yield from (members[part] for part in strips(len(members), members.shape[1] ** 2))


def dense_blocks(matrix: csr_array, members: Array) -> Array:
    """The matrix within each row of ``members``, as a stack."""
    blocks = np.empty((*members.shape, members.shape[1]))
    gather_blocks(arrays_of(matrix), members, np.zeros(matrix.shape[0]), blocks)
    return blocks


def from_blocks(parts: Sequence[Stack], p: int) -> csr_array:
    """The sparse matrix that holds each stack of blocks at its members, which rise."""
    sizes = np.zeros(p + 1, np.int64)
    for members, _ in parts:
        sizes[members + 1] = members.shape[1]
    indptr: Array = sizes.cumsum().astype(np.int32 if sizes.sum() < 2**31 else np.int64)
    data = np.empty(indptr[-1])
    indices = np.empty(indptr[-1], indptr.dtype)
    for members, blocks in parts:
        places = indptr[members][:, :, None] + np.arange(members.shape[1])
        data[places] = blocks
        indices[places] = members[:, None, :]
    result = square_csr(data, indices, indptr)
    result.eliminate_zeros()
    return result
