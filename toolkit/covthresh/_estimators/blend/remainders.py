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
from .paths import path_scores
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


class Remainder(NamedTuple):
    """Pairs above the diagonal, in order. ``cell`` holds a class and the levels survived."""

    rows: Array
    columns: Array
    sigma: Array
    t: Array
    cell: Array

    def upper(self, values: Array, p: int) -> csr_array:
        """The matrix with these values at the pairs."""
        indptr = np.searchsorted(self.rows, np.arange(p + 1, dtype=np.int32)).astype(np.int32)
        return selected(square_csr(values, self.columns, indptr), values != 0)


class NotSparse(Exception):
    """The remainder has too many pairs to hold."""


def _most_pairs(p: int) -> int:
    """How many pairs may pass a cutoff. Shared neighbours may add as many again."""
    return max(500_000, 75 * p)


def cutoffs_for(residuals: Standardised) -> Array:
    """The cutoffs on t for each class and level, from a sample of a remainder's variables."""
    p = len(residuals.values)
    n = residuals.size(residuals.all_rows)
    root = math.sqrt(math.log(p))
    pairs = p * (p - 1) / 2
    affordable = _most_pairs(p) / pairs
    pilot_size = _SMALL_PILOT if affordable >= 1 else _PILOT_VARIABLES
    pilot = residuals.values[np.random.default_rng(0).permutation(p)[:pilot_size]]
    pilot *= np.sqrt(residuals.u(residuals.all_rows))
    pilot /= np.maximum(np.linalg.norm(pilot, axis=1, keepdims=True), 1e-300)
    sizes = math.sqrt(n) * np.abs(pilot @ pilot.T)[np.tri(len(pilot), k=-1, dtype=bool)]
    most_strong = min(max(_DENSE_SHARE, _FEW_PAIRS / pairs), affordable)
    if np.mean(sizes > _NEIGHBOUR_DELTA * root) > most_strong:
        raise NotSparse
    least = max(_LEAST_LONE_DELTA * root, -special.ndtri(min(0.5, _NOISE_PER_VARIABLE / (2 * p))))
    if np.mean(sizes > least) > affordable:
        least = np.quantile(sizes, 1 - affordable)
    cutoffs = np.tile(LEVELS * root, (CLASS_EDGES.size + 1, 1))
    cutoffs[0] = np.maximum(cutoffs[0], least)
    return cutoffs


def remainder(
    residuals: Standardised,
    cutoffs: Array,
    runner: Callable[[Scan], Runner[Scan]],
    leeway: float | None = 2,
) -> Remainder:
    """The pairs of some residuals that pass the least cutoff or share neighbours, by cell.

    It raises ``NotSparse`` once the pairs number ``leeway`` times what can be held.
    """
    screen_pays = cutoffs[0, 0] > _LEAST_SCREENED_CUTOFF
    table = choose_table(residuals.values.T, 1, weights=residuals.weights)
    del residuals
    with runner(Scan(PaperStatistic(table), shortcuts=screen_pays)) as running:
        least_r = cutoffs[0, 0] / math.sqrt(table.effective_n)
        listed = _above(running, least_r, (leeway or math.inf) * _most_pairs(table.p))
    rows, columns, scores = _scored(table, listed)
    del listed
    sigma, t = np.empty((2, rows.size))
    pairs = Remainder(rows, columns, sigma, t, np.empty(rows.size, np.uint8))
    edges = tuple(CLASS_EDGES if len(cutoffs) > 1 else CLASS_EDGES + np.inf)
    for run in spans(0, rows.size, _CACHED_PAIRS):
        found = table.pair_moments(rows[run], columns[run])
        pairs.sigma[run] = found.sigma
        pairs.t[run] = _guarded_t(table, found)
        pair_cells.classify(
            pairs.t[run], scores[run], edges, (*cutoffs[-1],), cutoffs[0, 0], pairs.cell[run]
        )
    return pairs


def _guarded_t(table: DataTable, pairs: Candidates) -> Array:
    t = np.empty(pairs.rows.size)
    pair_cells.guarded_t((*pairs,), table.variances, table.effective_n, t)
    return t


@dataclass(frozen=True)
class _Listing:
    cutoff: float

    def __call__(self, scan: Scan, panel: Panel) -> Candidates:
        tiles = scan.candidates(panel, CORRELATION_SCALE, JUST_UNDER * self.cutoff)
        variances = scan.table.variances
        return concatenated([marked(tile, self._passes(tile, variances)) for tile in tiles])

    def _passes(self, tile: Candidates, variances: Array) -> Array:
        ours = variances.take(tile.rows)
        theirs = variances.take(tile.columns)
        return tile.sigma**2 > self.cutoff**2 * ours * theirs


def _above(runner: Runner[Scan], cutoff: float, most: float) -> Candidates:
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


def _scored(table: DataTable, listed: Candidates) -> tuple[Array, Array, Array]:
    """The listed pairs and those with shared neighbours: rows, columns and scores."""
    p = table.p
    cutoff = _NEIGHBOUR_DELTA * math.sqrt(math.log(table.p))
    t = _guarded_t(table, listed)
    strong = np.flatnonzero(np.abs(t) > cutoff)
    i, j, sigma = (values[strong] for values in listed[:3])
    r = sigma / np.sqrt(table.variances.take(i) * table.variances.take(j))
    r = AdaptiveLasso()(r, np.abs(r / t[strong]) * cutoff)
    triangle = Triangle(p)
    triangle.add([marked(Pairs(i, j, r, r), r != 0)])
    links, _ = triangle.symmetric(np.zeros(p))
    triangle = Triangle(p)
    triangle.add([Pairs(listed.rows, listed.columns, t, t)])
    given = triangle.upper()
    capacity = min(t.size + _most_pairs(p), p * (p - 1) // 2)
    # A score is a share of the larger neighbourhood, or one false link to a module would be high.
    sizes = np.bincount(i, r * r, p) + np.bincount(j, r * r, p) + _NEIGHBOURHOOD_RIDGE
    return path_scores(links, _STRONGEST_NEIGHBOURS, given, _LEAST_SCORE, capacity, sizes)
