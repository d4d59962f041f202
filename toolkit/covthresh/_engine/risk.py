"""The cross-validation risk at every level of a grid, in one pass for each split."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.aliases import Array
from .._kernels import gains as kernels
from ..rules import Shape
from .bins import Bins, above_each_cutoff
from .protocol import Source, Split, SplitTile
from .runner import Runner
from .scales import ArrayRule, Scale
from .tiles import Panel, panels, scratch

_LARGEST_EXPONENT = 250  # decimal; beyond it the powers of the cutoffs would overflow


@dataclass(frozen=True)
class _ClosedForm:
    """Gains of a rule that is piecewise a power of the level. The grid's size costs nothing."""

    shape: Shape
    bins: Bins
    top: float
    smallest: float

    def __call__(self, tile: SplitTile, weight: float) -> Array:
        sums = np.zeros((self.bins.edges.size - 1, 3))
        pieces, power = self.shape
        kernels.bin_gains(*tile, weight, pieces, power, self.top, self.smallest, *self.bins, sums)
        return sums

    def curve(self, sums: Array) -> Array:
        constant, linear, quadratic = above_each_cutoff(sums).T
        x = (self.bins.edges[1:-1] / self.top) ** self.shape.power
        return constant + x * (linear + x * quadratic)


@dataclass(frozen=True)
class _Evaluated:
    """Gains of any rule, by calling it on each level's survivors."""

    scale: Scale
    rule: ArrayRule
    grid: Array
    bins: Bins

    def __call__(self, tile: SplitTile, weight: float) -> Array:
        ordered = scratch("ordered", (3, tile.sigma.size))
        pair_bins = scratch("bins", tile.sigma.shape, np.int32)
        survivors = kernels.sort_by_bin(*tile, *self.bins, pair_bins, ordered)
        sigma, unit, target = ordered[:, : survivors[0]]
        z = self.scale.transform(sigma, unit)
        gains = np.zeros(self.grid.size)
        for k, count in enumerate(survivors[survivors > 0].tolist()):
            estimate = self.scale.shrink(self.rule, z[:count], unit[:count], self.grid[k])
            gains[k] = kernels.gain(estimate, target, weight)
        return gains

    def curve(self, sums: Array) -> Array:
        return sums


@dataclass(frozen=True)
class _Risk:
    """Maps a panel to its error with no survivors, and its summed gains."""

    scale: Scale
    splits: Sequence[Split]
    gains: _ClosedForm | _Evaluated
    weight: float

    def __call__(self, source: Source, panel: Panel) -> tuple[float, Any]:
        floor, sums = 0.0, 0.0
        for tile in source.split_tiles(panel, self.scale, self.splits):
            floor += kernels.error_of_zero(tile.sigma, tile.target, tile.diagonal, self.weight)
            sums = sums + self.gains(tile, self.weight)  # type: ignore[assignment]
        return floor, sums


def _gains(
    scale: Scale, rule: ArrayRule, shape: Shape | None, grid: Array
) -> _ClosedForm | _Evaluated:
    cutoffs = np.asarray(scale.cutoff(grid))
    bins = Bins.of(cutoffs)
    positive = cutoffs[cutoffs > 0]
    smallest, top = (float(positive[0]), float(positive[-1])) if positive.size else (1.0, 1.0)
    if shape is not None:
        never_shrinks = not shape.pieces[:, 2].any()
        in_range = 2 * shape.power * math.log10(top / smallest) < _LARGEST_EXPONENT
        if (scale.keeps_shape or never_shrinks) and in_range:
            return _ClosedForm(shape, bins, top, smallest)
    return _Evaluated(scale, rule, grid, bins)


def risk_curve(
    runner: Runner,
    scale: Scale,
    rule: ArrayRule,
    shape: Shape | None,
    grid: Array,
    splits: Sequence[Split],
) -> tuple[Array, int]:
    """The mean risk at each level of a rising grid, and the index of its first minimum."""
    source = runner.source
    weight = 2.0 ** -math.frexp(source.variances.max())[1]
    gains = _gains(scale, rule, shape, grid)
    task = _Risk(scale, splits, gains, weight)
    floor, sums = 0.0, np.zeros(())
    work = panels(source.n, source.p, passes=len(splits))
    for panel_floor, panel_sums in runner.map(task, work, "Cross-validating"):
        floor, sums = floor + panel_floor, sums + panel_sums
    curve = 2.0 * gains.curve(sums)
    with np.errstate(over="ignore", under="ignore"):
        risk = (floor + curve) / len(splits) / weight / weight
    # The floor is the same at every level, and a large one would round the differences away.
    return risk, int(np.argmin(curve))


@dataclass(frozen=True)
class _Largest:
    scale: Scale

    def __call__(self, source: Source, panel: Panel) -> float:
        largest = 0.0
        for columns, sigma, unit in source.tiles(panel, self.scale):
            size = np.abs(np.divide(sigma, unit, out=sigma, where=unit > 0), out=sigma)
            if columns == panel.rows:
                np.fill_diagonal(size, 0.0)
            if not self.scale.keeps_shape:  # a duplicated column has no finite Fisher z
                size[size > 1.0 - 1e-12] = 0.0
            largest = max(largest, float(size.max()))
        return largest


def largest_statistic(runner: Runner, scale: Scale) -> float:
    """The largest off-diagonal statistic on a universal scale."""
    work = panels(runner.source.n, runner.source.p)
    largest = max(runner.map(_Largest(scale), work, "Scanning"))
    return float(scale.transform(np.array(largest), np.array(1.0)))
