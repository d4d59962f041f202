"""The connected components of a sparse symmetric matrix, whose spectra are independent."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from .._base.aliases import Array
from .._base.slices import strips
from .._kernels.union_find import join

Stack = tuple[Array, Array]  # a row of members for each group, and a matrix for each


def component_labels(matrix: csr_array) -> Array:
    # On a symmetric matrix the strong components are the same, and need no transpose.
    return csgraph.connected_components(matrix, connection="strong")[1]


def roots_of(parent: Array) -> Array:
    """Of a forest in which each node points to its parent, and a root to itself."""
    while ((above := parent[parent]) != parent).any():
        parent = above
    return parent


def capped_groups(rows: Array, columns: Array, p: int, most: int) -> Array:
    """Join variables along the pairs, in their order, into groups of at most ``most``."""
    parent = np.arange(p)
    join(rows, columns, parent, np.ones(p, np.int64), most, np.zeros(p, np.int64))
    return roots_of(parent)


def batches(labels: Array) -> Iterator[Array]:
    """Groups of one size at a time, as arrays with a row of members for each group."""
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    for run in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        members = run.reshape(-1, sizes[run[0]])
        yield from (members[part] for part in strips(len(members), members.shape[1] ** 2))


def dense_blocks(matrix: csr_array, members: Array) -> Array:
    """The matrix within each row of ``members``, as a stack."""
    count, size = members.shape
    entries = matrix[members.ravel()].tocoo()
    position = np.full(matrix.shape[0], -1)
    position[members.ravel()] = np.arange(members.size)
    columns = position[entries.col]
    inside = columns // size == entries.row // size
    blocks = np.zeros((count * size, size))
    blocks[entries.row[inside], columns[inside] % size] = entries.data[inside]
    return blocks.reshape(count, size, size)


def from_blocks(parts: Iterable[Stack], p: int) -> csr_array:
    """The sparse matrix that holds each stack of blocks at its members."""
    rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    for members, blocks in parts:
        group, i, j = np.nonzero(blocks)
        rows.append(members[group, i].astype(np.int32))
        columns.append(members[group, j].astype(np.int32))
        values.append(blocks[group, i, j])
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.concatenate(values), places), shape=(p, p))
