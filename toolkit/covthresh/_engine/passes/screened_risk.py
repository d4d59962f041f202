"""The risk curve of a wide table, without visiting every pair. It is a short cut.

The risk of keeping nothing comes from small Gram matrices, and a level adds only its survivors. So
once a screen has found the pairs that survive some level, the curve is exact from that *first
exact* level upwards. What the other pairs add at lower levels is estimated from a random sample of
pairs. The first exact level is lowered until the sample shows that none under it can be the best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.aliases import Array
from ..records import Split, SplitTile
from ..runner import Runner
from ..running.threads import thread_map
from ..scales import Scale
from ..scan import Scan
from ..shortcuts.screened_fold import ScreenedFold
from ..tiles import SCREEN_TILE, Panel
from .risk import Curve, Gains, safe_weight
from .survivors import JUST_UNDER

_BATCHES = 64  # of sampled pairs, whose scatter gives the standard errors
_SAMPLED_SHARE = 2e-3
_SAMPLED_RANGE = 2**16, 2**21
_STANDARD_ERRORS = 6.0
_LOWEST_CUTOFF = 2.4  # on t; under it no screen pays
_HIGHEST_CUTOFF = 4.2  # past it, a higher cutoff saves no more
_STEP_DOWN = 2  # levels, after the first exact one proves too high


def _one_side(tile: SplitTile, cutoff: float, above: bool) -> SplitTile:
    """The pairs on one side of the cutoff, as a tile of one row."""
    is_chosen = (np.abs(tile.sigma) > cutoff * tile.unit) == above
    if tile.diagonal:
        is_chosen = np.triu(is_chosen, 1)
    at = np.flatnonzero(is_chosen)[None]
    return SplitTile(tile.sigma.take(at), tile.unit.take(at), tile.target.take(at), False)


def _side_by_side(tiles: Sequence[SplitTile]) -> SplitTile:
    sigma = np.hstack([tile.sigma for tile in tiles])
    unit = np.hstack([tile.unit for tile in tiles])
    target = np.hstack([tile.target for tile in tiles])
    return SplitTile(sigma, unit, target, False)


def _fold(scan: Scan, split: Split) -> ScreenedFold:
    fold = scan.screened_fold(split)
    assert fold is not None  # ``screened_curve`` has asked
    return fold


@dataclass(frozen=True)
class _SurvivorGains:
    """Maps a panel to the summed gains of its pairs above the cutoff, under one split."""

    split: Split
    gains: Gains
    weight: float
    cutoff: float

    def __call__(self, scan: Scan, panel: Panel) -> Array:
        tiles = _fold(scan, self.split).candidates(panel, JUST_UNDER * self.cutoff)
        survivors = [_one_side(tile, self.cutoff, above=True) for tile in tiles]
        return self.gains(_side_by_side(survivors), self.weight)


class _PairSample:
    """Pairs drawn in proportion to σ̂ᵢᵢσ̂ⱼⱼ, which is the size of their terms in the risk.

    So columns in large units cannot be missed, and each term has the size of a squared correlation.
    """

    def __init__(self, runner: Runner[Scan], splits: Sequence[Split], weight: float) -> None:
        scan = runner.scan
        p = scan.table.p
        variances = scan.statistic.variances * weight
        batch_size = int(np.clip(_SAMPLED_SHARE * p**2 / 2, *_SAMPLED_RANGE)) // _BATCHES
        chances = variances / variances.sum()
        drawn = np.random.default_rng(0).choice(p, (2, _BATCHES, batch_size), p=chances)
        batches = [
            np.ascontiguousarray(ends[:, ends[0] != ends[1]], np.int32)
            for ends in drawn.swapaxes(0, 1)
        ]
        self._to_all_pairs = variances.sum() ** 2 / 2 / batch_size

        self.error_of_zero = 0.0
        by_split = []
        for split in splits:
            fold = _fold(scan, split)
            self.error_of_zero += fold.error_of_zero(weight)
            evaluate = partial(_as_correlations, fold, scan.statistic.deviations)
            by_split.append(list(thread_map(evaluate, batches, runner.n_jobs)))
        self._batches = [_side_by_side(tiles) for tiles in zip(*by_split, strict=True)]

    def curves(self, gains: Gains, cutoff: float) -> Array:
        """Each batch's estimate of what the pairs up to the cutoff add, at each level."""
        sums = [gains(_one_side(batch, cutoff, above=False), 1.0) for batch in self._batches]
        return self._to_all_pairs * np.array([gains.curve(part_sums) for part_sums in sums])


def _as_correlations(fold: ScreenedFold, deviations: Array, ends: Array) -> SplitTile:
    rows, columns = ends
    tile = fold.pairs(rows, columns)
    size = deviations[rows] * deviations[columns]
    return SplitTile(tile.sigma / size, tile.unit / size, tile.target / size, False)


def _standard_error(curves: Array) -> Array:
    return curves.std(axis=0, ddof=1) / math.sqrt(_BATCHES)


def _likely_first_exact(sample: _PairSample, gains: Gains, cutoffs: Array) -> int:
    """The highest level for which the sample is likely to rule out all lower ones."""
    curves = sample.curves(gains, 1e30)
    best = min(curves.mean(axis=0).argmin(), np.searchsorted(cutoffs, _HIGHEST_CUTOFF))
    excess = curves - curves[:, [best]]
    sure_excess = excess.mean(axis=0) - 2 * _standard_error(excess)
    lowest = np.searchsorted(cutoffs, _LOWEST_CUTOFF)
    for level in range(best, lowest - 1, -1):
        if (sure_excess[:level] > 0).all():
            margin = _STANDARD_ERRORS * _standard_error(sample.curves(gains, cutoffs[level]))
            if (sure_excess > margin)[:level].all():
                return level
    return 0


def screened_curve(
    runner: Runner[Scan], scale: Scale, gains: Gains, grid: Array, splits: Sequence[Split]
) -> Curve | None:
    """The risk curve; or None where there is no screen, or the best level is too low for one."""
    scan = runner.scan
    if not scale.studentised or not scan.statistic.variances.any():
        return None
    if scan.screened_fold(max(splits, key=lambda split: split.train.size)) is None:
        return None
    cutoffs = scale.cutoff(grid)
    weight = safe_weight(scan)
    sample = _PairSample(runner, splits, weight)
    first_exact = _likely_first_exact(sample, gains, cutoffs)
    panels = scan.region.panels(scan.table.n, SCREEN_TILE)
    while first_exact > 0 and cutoffs[first_exact] >= _LOWEST_CUTOFF:
        cutoff = float(cutoffs[first_exact])
        sums = np.zeros(())
        for number, split in enumerate(splits, 1):
            task = _SurvivorGains(split, gains, weight, cutoff)
            sums = sum(runner.map(task, panels, f"Split {number} of {len(splits)}"), sums)
        of_the_rest = sample.curves(gains, cutoff)
        curve = gains.curve(sums)
        curve[:first_exact] += of_the_rest.mean(axis=0)[:first_exact]
        lower_bounds = curve - _STANDARD_ERRORS * _standard_error(of_the_rest)
        if lower_bounds[:first_exact].min() > curve[first_exact:].min():
            return Curve.of(sample.error_of_zero, curve, len(splits), weight, first_exact)
        first_exact -= _STEP_DOWN
    return None
