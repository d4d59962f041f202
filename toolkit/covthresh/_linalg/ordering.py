"""An order of the variables that puts correlated ones side by side."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.sparse import csgraph, csr_array
from scipy.spatial.distance import squareform

from .._base.aliases import Array
from .csr import with_data
from .structured import Structured

_LINKAGE_LIMIT = 3000  # variables; average linkage needs all their distances


def cluster_order(matrix: Structured) -> Array:
    """Connected groups by falling size, each ordered by clustering on 1 − |r|.

    A large matrix with a low-rank part goes by each variable's strongest factor instead.
    """
    if matrix.rank and matrix.p > _LINKAGE_LIMIT:
        strongest = np.abs(matrix.loadings).argmax(axis=1)
        return np.lexsort((matrix.loadings[range(matrix.p), strongest], strongest))
    correlation = matrix.tocsr()
    _, group = csgraph.connected_components(correlation, directed=False)
    sizes = np.bincount(group)
    order = np.lexsort((group, -sizes[group]))
    strengths = abs(correlation[order][:, order])
    start = 0
    for size in np.sort(sizes[sizes > 2])[::-1]:
        part = slice(start, start + size)
        order[part] = order[part][_within(strengths[part, part])]
        start += size
    return order


def _within(strengths: csr_array) -> Array:
    if strengths.shape[0] <= _LINKAGE_LIMIT:
        distances = squareform(np.maximum(1 - strengths.toarray(), 0), checks=False)
        return hierarchy.leaves_list(hierarchy.linkage(distances, "average"))
    # Single linkage needs only the kept pairs: join runs of variables along the strongest links.
    tree = csgraph.minimum_spanning_tree(with_data(strengths, 1 / strengths.data)).tocoo()
    runs = [[k] for k in range(strengths.shape[0])]
    for link in np.argsort(tree.data, kind="stable"):
        shorter, longer = sorted((runs[tree.row[link]], runs[tree.col[link]]), key=len)
        longer += shorter
        for k in shorter:
            runs[k] = longer
    return np.array(runs[0])
