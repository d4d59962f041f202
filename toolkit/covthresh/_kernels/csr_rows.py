"""One pass along the rows of a CSR matrix, where SciPy would take several, or a sort."""

import numpy as np

from .._base.aliases import Array
from .jit import kernel, reduction
from .lanes import LANES, load, store, zeros

Rows = tuple[Array, Array, Array]  # indptr, indices and data


@kernel
def rescale(matrix: Rows, factors: Array, out: Array) -> None:
    """The data of diag(factors) · matrix · diag(factors)."""
    indptr, indices, data = matrix
    for i in range(factors.size):
        own = factors[i]
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            out[m] = data[m] * (own * factors[np.uint32(indices[m])])


@kernel
def look_up(matrix: Rows, pattern: Rows, row: Array, out: Array) -> None:
    """The matrix at each entry of the pattern, unless it is 0. ``row`` is p zeros."""
    indptr, indices, data = matrix
    wanted_indptr, wanted, _ = pattern
    for i in range(row.size):
        start = np.uint64(indptr[i])
        stop = np.uint64(indptr[i + 1])
        for m in range(start, stop):
            row[np.uint32(indices[m])] = data[m]
        for m in range(np.uint64(wanted_indptr[i]), np.uint64(wanted_indptr[i + 1])):
            found = row[np.uint32(wanted[m])]
            before = out[m]
            out[m] = found + (before if found == 0.0 else 0.0)
        for m in range(start, stop):
            row[np.uint32(indices[m])] = 0.0


@kernel
def gather_blocks(matrix: Rows, members: Array, row: Array, blocks: Array) -> None:
    """The matrix within each row of ``members``. ``row`` is p zeros."""
    indptr, indices, data = matrix
    for group in range(members.shape[0]):
        for k in range(members.shape[1]):
            i = members[group, k]
            start = np.uint64(indptr[i])
            stop = np.uint64(indptr[i + 1])
            for m in range(start, stop):
                row[np.uint32(indices[m])] = data[m]
            for other in range(members.shape[1]):
                blocks[group, k, other] = row[np.uint32(members[group, other])]
            for m in range(start, stop):
                row[np.uint32(indices[m])] = 0.0


@kernel
def scatter_blocks(blocks: Array, members: Array, matrix: Rows) -> None:
    """The reverse, into rows that are as long as their blocks are wide."""
    indptr, indices, data = matrix
    for group in range(members.shape[0]):
        for k in range(members.shape[1]):
            start = indptr[members[group, k]]
            for other in range(members.shape[1]):
                at = np.uint64(start + other)
                indices[at] = members[group, other]
                data[at] = blocks[group, k, other]


@kernel
def quadratic_forms(matrix: Rows, x: Array, out: Array) -> None:
    """Add the diagonal of xᵀ · matrix · x to ``out``, for an x that is two vectors wide."""
    indptr, indices, data = matrix
    for i in range(x.shape[0]):
        first = second = zeros()
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            first = first + data[m] * load(x, (indices[m], 0))
            second = second + data[m] * load(x, (indices[m], LANES))
        store(out, (0,), load(out, (0,)) + first * load(x, (i, 0)))
        store(out, (LANES,), load(out, (LANES,)) + second * load(x, (i, LANES)))


@reduction
def multiply(matrix: Rows, x: Array, out: Array) -> None:
    """matrix · x. In SciPy's, each addition waits for the one before."""
    indptr, indices, data = matrix
    for i in range(out.size):
        total = 0.0
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            total += data[m] * x[np.uint32(indices[m])]
        out[i] = total


@kernel
def select(matrix: Rows, kept: Array, out: Rows) -> None:
    """The marked entries, in room for one more. A branch here would be a coin toss."""
    indptr, indices, data = matrix
    new_indptr, new_indices, new_data = out
    count = np.uint64(0)
    for i in range(indptr.size - 1):
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            new_indices[count] = indices[m]
            new_data[count] = data[m]
            count += np.uint64(kept[m])
        new_indptr[i + 1] = count
