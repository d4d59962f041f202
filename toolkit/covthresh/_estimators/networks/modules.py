"""Modules: sets of variables that are linked mostly to each other."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from ..._base.aliases import Array
from ..._base.arrays import square_csr
from ..._linalg.csr import selected

NO_MODULE = -1

_LINKS_OF_VARIABLE = 25  # the strongest, which keeps Louvain's search linear in the variables
_LEAST_SIZE = 3
_BY_CHANCE = 0.95  # the percentile of a variable's false links to a module, which it must exceed
_LEAST_MEMBERSHIP = 0.1  # over the mean in its module
_ALIKE = 0.95  # the mean link between two pieces of one module, over that within them
_LEAST_ALIKE = 0.6  # the same, however few the rows


def find_modules(
    adjacency: sparse.csr_array, n: int, alpha: float, signed: bool, resolution: float, seed: int
) -> dict[str, Array]:
    """Each variable's ``module``, numbered by falling size, and its ``membership``.

    Louvain's method cuts a large module into pieces, and puts every linked variable somewhere,
    even by false links. The later steps undo each of those. ``alpha`` is a false link's chance.
    """
    links = selected(adjacency, adjacency.data > 0) if signed else abs(adjacency)
    modules = _without_loose_members(links, _louvain(links, resolution, seed), alpha)
    modules = _merged(links, modules, n, resolution)
    modules = _without_loose_members(links, _with_the_rest_placed(links, modules), alpha)
    inside = _inside(links, modules)
    modules = _numbered_by_size(_without_chance_modules(inside, modules, n))
    return {"module": modules, "membership": _ties(inside, modules)[1]}


def _louvain(links: sparse.csr_array, resolution: float, seed: int) -> Array:
    import networkx

    graph = networkx.Graph()
    for variable, (start, stop) in enumerate(pairwise(links.indptr)):
        weights = links.data[start:stop]
        strongest = np.argsort(-weights, kind="stable")[:_LINKS_OF_VARIABLE]
        partners = links.indices[start:stop][strongest].tolist()
        for partner, weight in zip(partners, weights[strongest].tolist(), strict=True):
            graph.add_edge(variable, partner, weight=weight)
    modules = np.full(links.shape[0], NO_MODULE)
    if graph:
        found = networkx.community.louvain_communities(
            graph, resolution=resolution, threshold=1e-4, seed=seed
        )
        for number, members in enumerate(found):
            modules[list(members)] = number
    return modules


def _inside(links: sparse.csr_array, modules: Array) -> sparse.csr_array:
    of_rows = modules.repeat(np.diff(links.indptr))
    return selected(links, (of_rows == modules[links.indices]) & (of_rows != NO_MODULE))


def _sizes(modules: Array) -> Array:
    """The size of each variable's module."""
    return np.bincount(modules + 1)[modules + 1]


def _ties(inside: sparse.csr_array, modules: Array) -> tuple[Array, Array]:
    """Each variable's number of links within its module, and its mean link to the rest of it.

    ``inside`` has the links within modules, perhaps from before some members were dropped.
    """
    is_member = 1.0 * (modules != NO_MODULE)
    pattern = square_csr(np.ones(inside.nnz), inside.indices, inside.indptr)
    others = np.maximum(_sizes(modules) - 1, 1)
    return is_member * (pattern @ is_member), is_member * (inside @ is_member) / others


def _without_loose_members(links: sparse.csr_array, modules: Array, alpha: float) -> Array:
    """Drop the loosest members of each module, until all that are left are well tied to it."""
    modules = modules.copy()
    inside = _inside(links, modules)
    while True:
        counts, memberships = _ties(inside, modules)
        sizes = _sizes(modules)
        # False links to the rest of a module are binomial.
        by_chance = special.bdtr(np.maximum(counts - 1, 0), sizes - 1, alpha) < _BY_CHANCE
        usual = np.bincount(modules + 1, memberships)[modules + 1] / sizes
        is_loose = (counts == 0) | by_chance | (sizes < _LEAST_SIZE)
        is_loose |= memberships < _LEAST_MEMBERSHIP * usual
        is_loose &= modules != NO_MODULE
        if not is_loose.any():
            return modules
        # The rest may be well tied to the smaller module that is left.
        fewest = np.full(modules.max() + 1, np.inf)
        np.minimum.at(fewest, modules[is_loose], counts[is_loose])
        modules[is_loose & (counts < 2 * np.maximum(fewest[modules], 1))] = NO_MODULE


def _without_chance_modules(inside: sparse.csr_array, modules: Array, n: int) -> Array:
    """Drop a few weak links that happen to meet, as false ones do in a large network.

    A link of size r has a log likelihood ratio of about n r² / 2. For each member, those of a
    module must outweigh the choice of that member among the p variables.
    """
    counts, memberships = _ties(inside, modules)
    sizes = _sizes(modules)
    mean_links = memberships * (sizes - 1) / np.maximum(counts, 1)
    evidence = counts * n * mean_links**2 / 4  # each link has two ends
    is_real = np.bincount(modules + 1, evidence)[modules + 1] / sizes > np.log(modules.size)
    return np.where(is_real, modules, NO_MODULE)


def _indicators(modules: Array) -> sparse.csr_array:
    members = np.flatnonzero(modules != NO_MODULE)
    shape = (modules.size, max(modules.max() + 1, 1))
    return sparse.csr_array((np.ones(members.size), (members, modules[members])), shape)


def _merged(links: sparse.csr_array, modules: Array, n: int, resolution: float) -> Array:
    """Join modules whose mean link to each other is about the geometric mean of their own.

    That is so for two parts of one factor's variables. Louvain picks the parts that chance has made
    closer, by up to about 1/(2√n), so that much is allowed too.
    """
    while True:
        indicators = _indicators(modules)
        sizes = indicators.sum(axis=0)
        sums = sparse.coo_array(indicators.T @ (links @ indicators))
        within = sums.diagonal() / np.maximum(sizes * (sizes - 1), 1)
        first, second, between = sparse.find(sparse.triu(sums, 1))
        expected = np.sqrt(within[first] * within[second])
        shortfall = 1 - between / (sizes[first] * sizes[second]) / expected
        allowed = np.clip(0.5 / np.sqrt(n) / expected, 1 - _ALIKE, 1 - _LEAST_ALIKE)
        alike = np.flatnonzero(shortfall * max(resolution, 1) < allowed)
        if not alike.size:
            return modules
        becomes = np.append(np.arange(sizes.size), NO_MODULE)
        joined: set[int] = set()
        for pair in alike[np.argsort(shortfall[alike], kind="stable")]:
            if joined.isdisjoint([first[pair], second[pair]]):
                joined.update([first[pair], second[pair]])
                becomes[second[pair]] = first[pair]
        modules = becomes[modules]


def _with_the_rest_placed(links: sparse.csr_array, modules: Array) -> Array:
    """Put each variable of no module into the one that it has the highest mean link to."""
    indicators = _indicators(modules)
    mean_links = (links @ indicators) @ sparse.diags_array(
        1 / np.maximum(indicators.sum(axis=0), 1)
    )
    can_join = (modules == NO_MODULE) & (mean_links.sum(axis=1) > 0)
    return np.where(can_join, np.ravel(mean_links.argmax(axis=1)), modules)


def _numbered_by_size(modules: Array) -> Array:
    labels, firsts, sizes = np.unique(modules[modules >= 0], return_index=True, return_counts=True)
    numbers = np.full(modules.max() + 2, NO_MODULE)
    numbers[labels[np.lexsort((firsts, -sizes))]] = np.arange(labels.size)
    return numbers[modules]


def module_order(columns: Mapping[str, Array]) -> Array:
    """The variables module by module, each with its core first. Those in no module come last."""
    modules = columns["module"]
    return np.lexsort((-columns["membership"], modules, modules == NO_MODULE))
