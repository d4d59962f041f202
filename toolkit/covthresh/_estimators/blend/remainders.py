"""The pairs that may matter once some factors are out, classed by the neighbours they share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._base.arrays import square_csr
from ..._base.slices import spans
from ..._engine.passes.survivors import JUST_UNDER
from ..._engine.passes.triangle import Triangle
from ..._engine.records import Candidates, Pairs, concatenated, marked
from ..._engine.runner import Runner
from ..._engine.scales import CORRELATION_SCALE
from ..._engine.scan import Scan
from ..._engine.statistics.paper import PaperStatistic
from ..._engine.tables.choice import choose_table
from ..._engine.tables.data_table import DataTable
from ..._engine.tiles import Panel
from ..._kernels import pair_cells
from ..._linalg.csr import selected
from ...rules import AdaptiveLasso
from .paths import ScoredPairs, path_scores
from .standardised import Standardised

LEVELS = np.array([0.0, 0.4, 0.8, 1.1, 1.4, 1.8, 2.3])  # the δ that each class mixes
CLASS_EDGES = np.array([1e-12, 0.04, 0.12, 0.3])  # of the score from shared neighbours

_NEIGHBOUR_DELTA = 1.25  # the δ at which a pair makes its ends neighbours
_LEAST_LONE_DELTA = 0.8  # the least δ for a pair with no shared neighbour
_NOISE_PER_VARIABLE = 12  # and the most false pairs that its cutoff may list
_STRONGEST_NEIGHBOURS = 16  # one step of each path goes to these only
_LEAST_SCORE = 0.003
_NEIGHBOURHOOD_RIDGE = 0.5  # added to its size, so that one weak path is no proof
_DENSE_SHARE = 0.3  # of strong pairs, past which a remainder is not sparse
_FEW_PAIRS = 10_000  # so many strong pairs cost too little to refuse
_PILOT_VARIABLES = 512
_SMALL_PILOT = 128  # serves where all pairs can be held
_LEAST_SCREENED_CUTOFF = 2.5  # on t; a lower one lets too much through the engine's screen
_CACHED_PAIRS = 2**14
_ADAPTIVE_LASSO = AdaptiveLasso()


class Remainder(NamedTuple):
    """Pairs above the diagonal, in order. ``cell`` holds a class and the levels survived."""

    rows: Array
    columns: Array
    sigma: Array
    t: Array
    cell: Array

    def upper(self, values: Array, p: int) -> csr_array:
        """The matrix with these values at the pairs."""
        indptr = self.rows.searchsorted(np.arange(p + 1, dtype=np.int32))
        return selected(square_csr(values, self.columns, indptr), values != 0)


class NotSparse(Exception):
    """The remainder has too many pairs to hold."""


def _most_pairs(p: int) -> int:
    """How many pairs may pass a cutoff. Shared neighbours may add as many again."""
    return max(500_000, 75 * p)


def cutoffs_for(residuals: Standardised) -> Array:
    """The cutoffs on t, with a row for each class and a column for each level.

    A sample of the remainder's variables shows whether it is sparse; if not, ``NotSparse`` is
    raised.
    """
    p = len(residuals.values)
    root_log_p = math.sqrt(math.log(p))
    n_pairs = p * (p - 1) / 2
    affordable_share = _most_pairs(p) / n_pairs
    sizes = _pilot_sizes(residuals, _SMALL_PILOT if affordable_share >= 1 else _PILOT_VARIABLES)

    most_strong = min(max(_DENSE_SHARE, _FEW_PAIRS / n_pairs), affordable_share)
    if np.mean(sizes > _NEIGHBOUR_DELTA * root_log_p) > most_strong:
        raise NotSparse

    # Pairs with no shared neighbour have a least cutoff, which lists little noise and not too many.
    above_noise = -special.ndtri(min(0.5, _NOISE_PER_VARIABLE / (2 * p)))
    least = max(_LEAST_LONE_DELTA * root_log_p, above_noise)
    if np.mean(sizes > least) > affordable_share:
        least = np.quantile(sizes, 1 - affordable_share)
    cutoffs = np.tile(LEVELS * root_log_p, (CLASS_EDGES.size + 1, 1))
    cutoffs[0] = np.maximum(cutoffs[0], least)
    return cutoffs


def _pilot_sizes(residuals: Standardised, count: int) -> Array:
    """√n |r| for each pair among so many variables, which are drawn at random."""
    pilot = residuals.values
    if len(pilot) > count:
        pilot = pilot[np.random.default_rng(0).permutation(len(pilot))[:count]]
    pilot = pilot * np.sqrt(residuals.u(residuals.all_rows))
    pilot /= np.maximum(np.sqrt(np.vecdot(pilot, pilot)), 1e-300)[:, None]
    correlations = (pilot @ pilot.T)[np.tri(len(pilot), k=-1, dtype=bool)]
    return math.sqrt(residuals.size(residuals.all_rows)) * np.abs(correlations)


def remainder(
    residuals: Standardised,
    cutoffs: Array,
    runner: Callable[[Scan], Runner[Scan]],
    leeway: float | None = 2,
) -> Remainder:
    """The pairs of some residuals that pass the least cutoff or share neighbours, by cell.

    It raises ``NotSparse`` once the pairs number ``leeway`` times what can be held.
    """
    least_cutoff = float(cutoffs[0, 0])
    screen_pays = least_cutoff > _LEAST_SCREENED_CUTOFF
    table = choose_table(residuals.values.T, 1, weights=residuals.weights)
    del residuals
    with runner(Scan(PaperStatistic(table), shortcuts=screen_pays)) as running:
        least_r = least_cutoff / math.sqrt(table.effective_n)
        listed = pairs_above(running, least_r, (leeway or math.inf) * _most_pairs(table.p))
    rows, columns, scores = _scored(table, listed)
    del listed

    sigma = np.empty(rows.size)
    t = np.empty(rows.size)
    cell = np.empty(rows.size, np.uint8)
    has_classes = len(cutoffs) > 1
    edges = tuple(CLASS_EDGES.tolist()) if has_classes else (math.inf,) * CLASS_EDGES.size
    level_cutoffs = tuple(cutoffs[-1].tolist())
    for run in spans(0, rows.size, _CACHED_PAIRS):
        found = table.pair_moments(rows[run], columns[run])
        sigma[run] = found.sigma
        t[run] = _guarded_t(table, found)
        pair_cells.classify(t[run], scores[run], edges, level_cutoffs, least_cutoff, cell[run])
    return Remainder(rows, columns, sigma, t, cell)


def _guarded_t(table: DataTable, pairs: Candidates) -> Array:
    t = np.empty(pairs.rows.size)
    pair_cells.guarded_t((*pairs,), table.variances, table.effective_n, t)
    return t


@dataclass(frozen=True)
class _Listing:
    """Maps a panel to its pairs whose correlation is above the cutoff in size."""

    cutoff: float

    def __call__(self, scan: Scan, panel: Panel) -> Candidates:
        tiles = scan.candidates(panel, CORRELATION_SCALE, JUST_UNDER * self.cutoff)
        variances = scan.table.variances
        return concatenated([marked(tile, self._passes(tile, variances)) for tile in tiles])

    def _passes(self, tile: Candidates, variances: Array) -> Array:
        ours = variances.take(tile.rows)
        theirs = variances.take(tile.columns)
        return tile.sigma**2 > self.cutoff**2 * ours * theirs


def pairs_above(runner: Runner[Scan], cutoff: float, most: float) -> Candidates:
    """The pairs whose correlation is above the cutoff, unless there are more than ``most``."""
    panels = runner.scan.candidate_panels(CORRELATION_SCALE, cutoff)
    parts = []
    count = 0
    for part in runner.map(_Listing(cutoff), panels, "Pairs"):
        parts.append(part)
        count += part.rows.size
        if count > most:  # the pilot missed a corner
            raise NotSparse
    return concatenated(parts)


def _scored(table: DataTable, listed: Candidates) -> ScoredPairs:
    """The listed pairs and those with shared neighbours, with their scores."""
    p = table.p
    t = _guarded_t(table, listed)
    links = _links(table, listed, t)
    # A score is a share of the larger neighbourhood, or one false link to a module would be high.
    squares = links.values**2
    sizes = np.bincount(links.rows, squares, p) + np.bincount(links.columns, squares, p)
    sizes = sizes + _NEIGHBOURHOOD_RIDGE

    graph, _ = Triangle.of(links, p).symmetric(np.zeros(p))
    given = Triangle.of(Pairs(listed.rows, listed.columns, t, t), p).upper()
    capacity = min(t.size + _most_pairs(p), p * (p - 1) // 2)
    return path_scores(graph, _STRONGEST_NEIGHBOURS, given, _LEAST_SCORE, capacity, sizes)


def _links(table: DataTable, listed: Candidates, t: Array) -> Pairs:
    """The pairs that make their ends neighbours, with their correlations thresholded."""
    cutoff = _NEIGHBOUR_DELTA * math.sqrt(math.log(table.p))
    strong = marked(Pairs(listed.rows, listed.columns, listed.sigma, t), np.abs(t) > cutoff)
    ours = table.variances.take(strong.rows)
    theirs = table.variances.take(strong.columns)
    r = strong.values / np.sqrt(ours * theirs)
    shrunk = _ADAPTIVE_LASSO(r, np.abs(r / strong.t) * cutoff)
    return strong._replace(values=shrunk)
