"""Mends the columns that nearly copy another, as share classes do.

Shrinkage and the floor take the tiny variance of their difference for noise. Each copy is made its
parent's multiple plus noise of its own, x = r · parent + √(1 − r²) · e, as the sample has it.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, csr_array

from ..._base.aliases import Array
from ..._engine.runner import Runner
from ..._engine.scan import Scan
from ..._engine.statistics.paper import PaperStatistic
from ..._engine.tables.choice import choose_table
from ..._linalg.csr import entry_rows, selected
from ..._linalg.structured import Structured
from .collinear import ridges
from .remainders import NotSparse, pairs_above
from .standardised import Standardised

MakeRunner = Callable[[Scan], Runner[Scan]]

_LEVELS = (0.997, 0.99, 0.97, 0.95)  # of |r|, among which held-out rows choose
_CLOSEST = 0.99995  # keeps many exact copies clear of singular
_RANK_AGREEMENT = 0.8  # of copies; two columns that merely share an outlier lack it
_PAST_CHANCE = 2.0  # standard errors of Fisher's z, beyond the largest that noise gives
_LARGEST_GROUP = 200  # a larger one is a factor or a smooth field, which the mix has
_PAIRS_OF_VARIABLE = 20
_LEVEL_WITH_GAPS = 0.7  # that a copy keeps in a table whose gaps were drawn apart
_CENSORED = 0.25  # a share of the rows


class Copies(NamedTuple):
    """Each copy and its parent. A parent that is a copy itself comes before its own copies."""

    copies: Array
    parents: Array

    def correlations(self, data: Standardised, rows: Array) -> Array:
        """Of each copy with its parent, on these rows."""
        ours, theirs = (data._replace(values=data.values[members]) for members in self)
        x, y = ours.root(rows), theirs.root(rows)
        squares = np.vecdot(x, x) * np.vecdot(y, y)
        squares *= (1 + ridges(ours, rows)) * (1 + ridges(theirs, rows))
        return np.clip(np.vecdot(x, y) / np.sqrt(np.maximum(squares, 1e-300)), -_CLOSEST, _CLOSEST)

    def originals(self, p: int) -> Array:
        """For each variable, the one at the head of its line of parents."""
        heads = np.arange(p)
        for copy, parent in zip(self.copies, self.parents, strict=True):
            heads[copy] = heads[parent]
        return heads

    def deviance(self, r: Array, held: Array) -> float:
        """That of the held-out copies, given their parents."""
        residuals = held[self.copies] - r[:, None] * held[self.parents]
        return float(np.sum(np.log(1 - r**2) + np.vecdot(residuals, residuals) / (1 - r**2)))

    def mended(self, estimate: Structured, r: Array) -> Structured:
        """T Σ Tᵀ, where Σ has each copy's own noise in its place, and T adds its parent to it."""
        p = estimate.p
        deviations = np.sqrt(estimate.diagonal())
        is_original = ~np.isin(np.arange(p), self.copies)
        noise = np.bincount(self.copies, (1 - r**2) * deviations[self.copies] ** 2, p)
        whole = estimate.sparse
        part = selected(whole, is_original[entry_rows(whole)] & is_original[whole.indices])

        slopes = r * deviations[self.copies] / deviations[self.parents]
        step = csr_array((slopes, (self.copies, self.parents)), (p, p))
        added = csr_array((p, p))
        power = step
        while power.nnz:  # T = I + A, and A = B + B² + … ends with the longest line of parents
            added = added + power
            power = power @ step
        # With the noise N, T (Σ + N) Tᵀ − Σ has entries only in the copies' rows and columns.
        of_noise = sparse.diags_array(noise)
        across = added @ part + added @ of_noise
        half = across + (across @ added.T + of_noise) / 2
        part = csr_array(part + (half + half.T))
        part.sort_indices()
        loadings = estimate.loadings * is_original[:, None]
        return Structured(part, loadings + added @ loadings)


def censored_columns(values: Any) -> Array:
    """Marks the columns that often share their row's least value, as at a limit of detection.

    They copy each other only until one of them is next detected.
    """
    if not isinstance(values, np.ndarray):
        return np.zeros(values.shape[1], bool)
    is_least = values == np.fmin.reduce(values, axis=1)[:, None]
    is_shared = np.count_nonzero(is_least, axis=1) > 1
    return np.count_nonzero(is_least[is_shared], axis=0) > _CENSORED * len(values)


def _by_chance(p: int, n: Any) -> Any:
    """A correlation that no pair of so many independent columns would reach."""
    return np.tanh((2 * math.sqrt(math.log(p)) + _PAST_CHANCE) / np.sqrt(np.maximum(n - 3, 1)))


def _close_pairs(data: Standardised, levels: Sequence[float], runner: MakeRunner) -> Copies:
    """The pairs above the last level that does not list too many."""
    most = _PAIRS_OF_VARIABLE * (len(data.values) + 1000)
    table = choose_table(data.values.T, 1, weights=data.weights)
    with runner(Scan(PaperStatistic(table))) as running:
        for level in reversed(levels):
            with suppress(NotSparse):
                return Copies(*pairs_above(running, level, most)[:2])
    return Copies(*np.empty((2, 0), np.int32))


def candidates(data: Standardised, is_censored: Array, runner: MakeRunner) -> list[Copies]:
    """The copies at each level that finds new ones, from the strictest."""
    p = len(data.values)
    levels = [level for level in _LEVELS if level > _by_chance(p, data.size(data.all_rows))]
    pairs = _close_pairs(data, levels, runner)
    if not pairs.copies.size:
        return []
    sizes = np.abs(pairs.correlations(data, data.all_rows))
    sizes[is_censored[pairs.copies] | is_censored[pairs.parents]] = 0.0
    sizes[_are_in_chains(pairs, p) & (sizes <= _LEVELS[0])] = 0.0
    sizes[np.abs(_rank_correlations(pairs, data)) < _RANK_AGREEMENT] = 0.0
    found: list[Copies] = []
    for level in levels:
        forest = _forest(pairs, sizes, level, p)
        if forest.copies.size > (found[-1].copies.size if found else 0):
            found.append(forest)
    return found


def _rank_correlations(pairs: Copies, data: Standardised) -> Array:
    from scipy.stats import rankdata

    involved, places = np.unique(np.concatenate(pairs), return_inverse=True)
    ranks = rankdata(data.values[involved], axis=1)
    return Copies(*np.split(places, 2)).correlations(Standardised(ranks), data.all_rows)


def _are_in_chains(pairs: Copies, p: int) -> Array:
    """Marks the pairs of groups in which most members are not close, as in a smooth field."""
    graph = csr_array((np.ones(pairs.copies.size), pairs), (p, p))
    _, groups = csgraph.connected_components(graph, directed=False)
    copy_groups = groups[pairs.copies]
    members = np.bincount(groups)[copy_groups]
    return np.bincount(copy_groups)[copy_groups] < members * (members - 1) / 4


def copy_filler(table: Array, gaps: Array, drawn: Standardised) -> Callable[[], None]:
    """A function that gives the table's gaps the values of any near copy of their column.

    ``table`` has its gaps drawn already, and ``drawn`` is its standardised form. Drawn apart, the
    copies would no longer be near.
    """
    p = len(table)
    if p == 1:
        return lambda: None
    pairs = _close_pairs(
        drawn, [*_LEVELS, _LEVEL_WITH_GAPS], lambda scan: Runner(scan, 1, False, None)
    )

    def line(copy: int, parent: int) -> tuple[float, float, float]:
        """The correlation on the shared rows, and the copy's slope and intercept."""
        x, y = table[[parent, copy]][:, ~(gaps[copy] | gaps[parent])]
        if x.size < 4 or not (np.ptp(x) and np.ptp(y)):
            return 0.0, 0.0, 0.0
        r = np.corrcoef(x, y)[0, 1]
        slope = math.copysign(y.std() / x.std(), r)
        return r * (abs(r) > _by_chance(p, x.size)), slope, y.mean() - slope * x.mean()

    sizes = np.abs([line(*pair)[0] for pair in zip(*pairs, strict=True)])
    forest = _forest(pairs, np.minimum(sizes, _LEVELS[0]), _LEVELS[2], p)
    lines = [(*pair, *line(*pair)[1:]) for pair in zip(*forest, strict=True)]

    def fill() -> None:
        is_unknown = gaps.copy()
        for copy, parent, slope, intercept in reversed(lines):
            rows = is_unknown[parent] & ~is_unknown[copy]
            table[parent, rows] = (table[copy, rows] - intercept) / slope
            is_unknown[parent, rows] = False
        for copy, parent, slope, intercept in lines:
            table[copy, gaps[copy]] = intercept + slope * table[parent, gaps[copy]]

    return fill


def _forest(pairs: Copies, sizes: Array, level: float, p: int) -> Copies:
    """Join each group by its strongest pairs above the level, from the member that has the most."""
    is_above = sizes > level
    ends = pairs.copies[is_above], pairs.parents[is_above]
    distances = csr_array((1 - sizes[is_above], ends), (p, p))
    tree = csr_array(csgraph.minimum_spanning_tree(distances))
    _, groups = csgraph.connected_components(tree, directed=False)
    links = np.bincount(np.concatenate(tree.nonzero()), minlength=groups.size)
    by_links = np.argsort(-links, kind="stable")
    _, firsts, members = np.unique(groups[by_links], return_index=True, return_counts=True)
    heads = by_links[firsts[(members > 1) & (members <= _LARGEST_GROUP)]]
    if not heads.size:
        return Copies(heads, heads)
    steps, parents, _ = csgraph.dijkstra(
        tree, False, heads, return_predecessors=True, unweighted=True, min_only=True
    )
    copies = np.flatnonzero(parents >= 0)
    copies = copies[np.argsort(steps[copies], kind="stable")]
    return Copies(copies, parents[copies])
