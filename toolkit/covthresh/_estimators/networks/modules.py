"""Modules: sets of variables that are linked mostly to each other."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._base.aliases import Array
from ..._linalg.csr import entry_rows

_LINKS_OF_VARIABLE = 25  # the strongest, which keeps the search linear in the variables
NO_MODULE = -1


def find_modules(adjacency: sparse.csr_array, resolution: float, seed: int) -> dict[str, Array]:
    """Each variable's ``module``, numbered by falling size, and its ``membership``."""
    import networkx

    p = adjacency.shape[0]
    graph = networkx.Graph()
    for variable, (start, stop) in enumerate(pairwise(adjacency.indptr)):
        weights = adjacency.data[start:stop]
        strongest = np.argsort(-weights, kind="stable")[:_LINKS_OF_VARIABLE]
        strongest = strongest[weights[strongest] > 0]
        partners = adjacency.indices[start:stop][strongest].tolist()
        for partner, weight in zip(partners, weights[strongest].tolist(), strict=True):
            graph.add_edge(variable, partner, weight=weight)
    modules = np.full(p, NO_MODULE)
    if graph:
        found = networkx.community.louvain_communities(
            graph, resolution=resolution, threshold=1e-4, seed=seed
        )
        by_size = sorted(found, key=lambda members: (-len(members), min(members)))
        for number, members in enumerate(by_size):
            if len(members) > 1:
                modules[list(members)] = number
    return {"module": modules, "membership": _memberships(adjacency, modules)}


def _memberships(adjacency: sparse.csr_array, modules: Array) -> Array:
    """The mean of a variable's positive links to the rest of its module, with 0 for no link."""
    rows = entry_rows(adjacency)
    is_inside = (modules[rows] == modules[adjacency.indices]) & (adjacency.data > 0)
    sums = np.bincount(rows[is_inside], adjacency.data[is_inside], modules.size)
    others = np.bincount(modules + 1)[modules + 1] - 1
    return np.where(modules == NO_MODULE, 0.0, sums / np.maximum(others, 1))


def module_order(columns: Mapping[str, Array]) -> Array:
    """The variables module by module, each with its core first. Those in no module come last."""
    modules = columns["module"]
    return np.lexsort((-columns["membership"], modules, modules == NO_MODULE))
