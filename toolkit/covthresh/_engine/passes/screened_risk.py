"""The risk curve of a wide table, without visiting every pair.

The risk of keeping nothing comes from small Gram matrices, and a level adds only its survivors. So
the curve is exact from a *floor* upwards once a screen has found the pairs that survive the floor.
What the other pairs add at lower levels is estimated from a random sample of pairs. The floor is
lowered until the sample shows that none of those levels can be the best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..protocol import Fold, Source, Split, SplitTile
from ..running.runner import Runner
from ..running.threads import thread_map
from ..scales import Scale
from ..tiles import SCREEN_TILE, Panel
from .risk import Curve, Gains, safe_weight
from .survivors import GENEROUS

_BATCHES = 64  # of sampled pairs, whose spread gives the standard errors
_SAMPLED_SHARE = 2e-3
_SAMPLED_RANGE = (2**16, 2**21)
_STANDARD_ERRORS = 6.0
_FLOOR_RANGE = 2.4, 4.2  # cutoffs on t: under the first no screen pays, and past the second no more
_STEP_DOWN = 2  # levels, after a floor proves too high


def _where(tile: SplitTile, cutoff: float, above: bool) -> SplitTile:
    """The pairs on one side of the cutoff, as a tile of one row."""
    chosen = (np.abs(tile.sigma) > cutoff * tile.unit) == above
    at = np.flatnonzero(np.triu(chosen, 1) if tile.diagonal else chosen)
    sigma, unit, target = (values.take(at)[None] for values in tile[:3])
    return SplitTile(sigma, unit, target, False)


def _joined(tiles: Sequence[SplitTile]) -> SplitTile:
    sigma, unit, target = (np.hstack([tile[k] for tile in tiles]) for k in range(3))
    return SplitTile(sigma, unit, target, False)


def _fold(source: Source, split: Split, scale: Scale) -> Fold:
    fold = source.fold(split, scale)
    assert fold is not None  # ``screened_curve`` has asked
    return fold


@dataclass(frozen=True)
class _Survivors:
    """Maps a panel to the summed gains of its pairs above the cutoff, under one split."""

    scale: Scale
    split: Split
    gains: Gains
    weight: float
    cutoff: float

    def __call__(self, source: Source, panel: Panel) -> Any:
        tiles = _fold(source, self.split, self.scale).candidates(panel, GENEROUS * self.cutoff)
        return self.gains(_joined([_where(tile, self.cutoff, True) for tile in tiles]), self.weight)


class _Sample:
    """Pairs drawn in proportion to σ̂ᵢᵢσ̂ⱼⱼ, which is the size of their terms in the risk.

    So columns in large units cannot be missed, and each term has the size of a squared correlation.
    """

    def __init__(
        self, runner: Runner, scale: Scale, splits: Sequence[Split], weight: float
    ) -> None:
        source = runner.source
        variances = source.variances * weight
        self.floor = 0.0
        count = int(np.clip(_SAMPLED_SHARE * source.p**2 / 2, *_SAMPLED_RANGE)) // _BATCHES
        shape = (2, _BATCHES, count)
        chances = variances / variances.sum()
        drawn = np.random.default_rng(0).choice(source.p, shape, p=chances).astype(np.int32)
        batches = [
            np.ascontiguousarray(ends[:, ends[0] != ends[1]]) for ends in drawn.swapaxes(0, 1)
        ]
        self.total = variances.sum() ** 2 / 2 / count  # turns a batch's sum into one for all pairs
        by_batch: list[list[SplitTile]] = [[] for _ in batches]
        for split in splits:
            fold = _fold(source, split, scale)
            self.floor += fold.error_of_zero(weight)

            def unit_free(ends: Array, fold: Fold = fold) -> SplitTile:
                ours, theirs = np.sqrt(source.variances[ends])
                sigma, unit, target = (v / (ours * theirs) for v in fold.pairs(*ends)[:3])
                return SplitTile(sigma, unit, target, False)

            for tiles, tile in zip(
                by_batch, thread_map(unit_free, batches, runner.n_jobs), strict=True
            ):
                tiles.append(tile)
        self.batches = [_joined(tiles) for tiles in by_batch]

    def curves(self, gains: Gains, cutoff: float) -> Array:
        """Each batch's estimate of what the pairs up to the cutoff add, at each level."""
        sums = (gains(_where(batch, cutoff, False), 1.0) for batch in self.batches)
        return self.total * np.array(list(map(gains.curve, sums)))


def _error(curves: Array) -> Array:
    return curves.std(axis=0, ddof=1) / math.sqrt(_BATCHES)


def _likely_floor(sample: _Sample, gains: Gains, cutoffs: Array) -> int:
    """The highest floor for which the check is likely to pass."""
    curves = sample.curves(gains, 1e30)
    best = min(curves.mean(axis=0).argmin(), np.searchsorted(cutoffs, _FLOOR_RANGE[1]))
    excess = curves - curves[:, [best]]
    room = excess.mean(axis=0) - 2 * _error(excess)
    for floor in range(best, np.searchsorted(cutoffs, _FLOOR_RANGE[0]) - 1, -1):
        if (room[:floor] > 0).all():
            doubt = _STANDARD_ERRORS * _error(sample.curves(gains, cutoffs[floor]))
            if (room > doubt)[:floor].all():
                return floor
    return 0


def screened_curve(
    runner: Runner, scale: Scale, gains: Gains, grid: Array, splits: Sequence[Split]
) -> Curve | None:
    """None where the best level may be too low for a screen, or the source has none."""
    source = runner.source
    cutoffs = scale.cutoff(grid)
    if not source.variances.any() or not source.fold(
        max(splits, key=lambda s: s.train.size), scale
    ):
        return None
    weight = safe_weight(source)
    sample = _Sample(runner, scale, splits, weight)
    floor = _likely_floor(sample, gains, cutoffs)
    work = source.region.panels(source.n, SCREEN_TILE)
    while floor > 0 and (cutoff := float(cutoffs[floor])) >= _FLOOR_RANGE[0]:
        sums = np.zeros(())
        for number, split in enumerate(splits, 1):
            task = _Survivors(scale, split, gains, weight, cutoff)
            sums = sum(runner.map(task, work, f"Split {number} of {len(splits)}"), sums)
        rest = sample.curves(gains, cutoff)
        curve = gains.curve(sums)
        curve[:floor] += rest.mean(axis=0)[:floor]
        if (curve - _STANDARD_ERRORS * _error(rest))[:floor].min() > curve[floor:].min():
            return Curve.of(sample.floor, curve, len(splits), weight, floor)
        floor -= _STEP_DOWN
    return None
