"""Groups of variables as a forest, in which each variable points towards its group's root."""

from .._base.aliases import Array
from .jit import kernel


@kernel
def join(
    rows: Array, columns: Array, parent: Array, sizes: Array, most: int, degrees: Array
) -> None:
    """Join groups along the pairs, in their order, up to a size of ``most``. Count the ends."""
    for m in range(rows.size):
        degrees[rows[m]] += 1
        degrees[columns[m]] += 1
        i = parent[rows[m]]
        j = parent[columns[m]]
        while parent[i] != i or parent[j] != j:
            parent[i], parent[j] = parent[parent[i]], parent[parent[j]]
            i = parent[i]
            j = parent[j]
        if i != j and sizes[i] + sizes[j] <= most:
            parent[j] = i
            sizes[i] += sizes[j]
