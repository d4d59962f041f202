"""One pass along the rows of a CSR matrix, where SciPy would take several, or a sort."""

import numpy as np

from .._base.aliases import Array
from .jit import kernel
from .lanes import LANES, load, store, zeros

CsrArrays = tuple[Array, Array, Array]  # indptr, indices and data


@kernel
def rescale(matrix: CsrArrays, factors: Array, out: Array) -> None:
    """The entries of diag(factors) · matrix · diag(factors).

    Parameters
    ----------
    matrix, factors : p × p, and (p,)
    out : (entries,), gets them
    """
    indptr, indices, data = matrix
    for i in range(factors.size):
        row_factor = factors[i]
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            out[m] = data[m] * (row_factor * factors[np.uint32(indices[m])])


@kernel
def look_up(matrix: CsrArrays, pattern: CsrArrays, row: Array, out: Array) -> None:
    """The matrix's value at each stored entry of a pattern.

    Parameters
    ----------
    matrix, pattern : p × p
    row : (p,) zeros, as workspace
    out : (the pattern's entries,), gets the values, but keeps its own where the matrix has 0
    """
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
def gather_blocks(matrix: CsrArrays, members: Array, row: Array, blocks: Array) -> None:
    """The dense submatrix of each group of variables.

    Parameters
    ----------
    matrix : p × p
    members : (groups, size) positions
    row : (p,) zeros, as workspace
    blocks : (groups, size, size), gets the submatrices
    """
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
def quadratic_forms(matrix: CsrArrays, x: Array, out: Array) -> None:
    """The diagonal of xᵀ · matrix · x.

    Parameters
    ----------
    matrix, x : p × p, and (p, 2 LANES)
    out : (2 LANES,), to which it is added
    """
    indptr, indices, data = matrix
    for i in range(x.shape[0]):
        first = zeros()
        second = zeros()
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            first = first + data[m] * load(x, (indices[m], 0))
            second = second + data[m] * load(x, (indices[m], LANES))
        store(out, (0,), load(out, (0,)) + first * load(x, (i, 0)))
        store(out, (LANES,), load(out, (LANES,)) + second * load(x, (i, LANES)))


@kernel
def select(matrix: CsrArrays, kept: Array, out: CsrArrays) -> None:
    """Copy the marked entries. Each is written, and kept by moving on, to spare a branch.

    Parameters
    ----------
    matrix : p × p
    kept : (entries,) marks
    out : p × p, with space for one entry more than is kept
    """
    indptr, indices, data = matrix
    new_indptr, new_indices, new_data = out
    count = np.uint64(0)
    for i in range(indptr.size - 1):
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            new_indices[count] = indices[m]
            new_data[count] = data[m]
            count += np.uint64(kept[m])
        new_indptr[i + 1] = count


@kernel
def support_counts(first: CsrArrays, second: CsrArrays, diagonal: bool) -> tuple[int, int, int]:
    """Count the entries that are stored in both matrices, in the first, and in the second.

    Parameters
    ----------
    first, second : p × p
    diagonal : whether its entries count
    """
    indptr, indices, _ = first
    second_indptr, second_indices, _ = second
    in_both = 0
    in_first = 0
    in_second = 0
    last_row_in_second = np.full(indptr.size - 1, -1)
    for i in range(indptr.size - 1):
        for j in second_indices[second_indptr[i] : second_indptr[i + 1]]:
            if diagonal or j != i:
                last_row_in_second[j] = i
                in_second += 1
        for j in indices[indptr[i] : indptr[i + 1]]:
            if diagonal or j != i:
                in_first += 1
                in_both += last_row_in_second[j] == i
    return in_both, in_first, in_second


@kernel
def times_block(matrix: CsrArrays, block: Array, out: Array) -> None:
    """matrix · block, with each row's sums held in registers.

    Parameters
    ----------
    matrix : p × p
    block : (p, LANES)
    out : (p, LANES), gets the product
    """
    indptr, indices, data = matrix
    for i in range(len(out)):
        total = zeros()
        for m in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            total = total + data[m] * load(block, (np.int64(indices[m]), 0))
        store(out, (i, 0), total)
