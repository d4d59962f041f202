"""Groups of variables as a forest, in which each variable points towards its group's root."""

from .._base.aliases import Array
from .jit import kernel


@kernel
def join(
    rows: Array, columns: Array, parent: Array, sizes: Array, most: int, degrees: Array
) -> None:
    """Join the groups at the two ends of each pair in turn, unless the result would be too large.

    Parameters
    ----------
    rows, columns : (m,) positions
    parent, sizes : (p,), the forest, and the size of the group at each root
    most : the largest size allowed
    degrees : (p,), to which each variable's number of pairs is added
    """
    for m in range(rows.size):
        degrees[rows[m]] += 1
        degrees[columns[m]] += 1
        i = parent[rows[m]]
        j = parent[columns[m]]
        while parent[i] != i or parent[j] != j:
            parent[i] = parent[parent[i]]  # which halves the path for the next search
            parent[j] = parent[parent[j]]
            i = parent[i]
            j = parent[j]
        if i != j and sizes[i] + sizes[j] <= most:
            parent[j] = i
            sizes[i] += sizes[j]
