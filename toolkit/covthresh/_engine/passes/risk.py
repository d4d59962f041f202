"""The cross-validation risk at every level of a grid, in one pass for each split."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.alignment import aligned
from ..._kernels import gains as kernels
from ..._kernels.lanes import COPIES, LANES
from ...rules import Shape
from ..protocol import Source, Split, SplitTile
from ..running.runner import Runner
from ..scales import ArrayRule, Scale
from ..tiles import Panel, scratch
from .bins import Bins, above_each_cutoff

_LARGEST_EXPONENT = 250  # decimal; beyond it the powers of the cutoffs would overflow


@dataclass(frozen=True)
class _ClosedForm:
    """Gains of a rule that is piecewise a power of the level. The grid's size costs nothing."""

    shape: Shape
    bins: Bins
    top: float
    smallest: float

    def __call__(self, tile: SplitTile, weight: float) -> Array:
        sums = aligned((self.bins.edges.size - 1, COPIES, 4), float)
        sums[:] = 0.0
        pieces, power = self.shape
        width = tile.sigma.shape[1]
        room = scratch("row bins", (width + LANES,), np.int32), scratch("row", (width,))
        arguments: Any = (
            *map(np.ascontiguousarray, tile[:3]),
            tile.diagonal,
            weight,
            pieces,
            power,
            self.top,
            self.smallest,
            *self.bins,
            *room,
            sums,
        )
        kernels.bin_gains(*arguments)
        return sums.sum(axis=1)[:, :3]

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
        floor = 0.0
        sums = 0.0
        for tile in source.split_tiles(panel, self.scale, self.splits):
            floor += kernels.error_of_zero(tile.sigma, tile.target, tile.diagonal, self.weight)
            sums = sums + self.gains(tile, self.weight)  # type: ignore[assignment]
        return floor, sums


Gains = _ClosedForm | _Evaluated


def gains_of(scale: Scale, rule: ArrayRule, shape: Shape | None, grid: Array) -> Gains:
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


class Curve(NamedTuple):
    """The mean risk at each level, the index of its first minimum, and which were estimated."""

    risk: Array
    best: int
    estimated: Array

    @classmethod
    def of(
        cls, floor: float, gains: Array, splits: int, weight: float, estimated: int = 0
    ) -> "Curve":
        with np.errstate(over="ignore", under="ignore"):
            risk = (floor + 2.0 * gains) / splits / weight / weight
        # The floor is the same at every level, and a large one would round the differences away.
        return cls(risk, int(np.argmin(gains)), np.arange(gains.size) < estimated)


def safe_weight(source: Source) -> float:
    """A power of two that keeps the squares of covariances in range."""
    return 2.0 ** -math.frexp(source.variances.max())[1]


def risk_curve(runner: Runner, scale: Scale, gains: Gains, splits: Sequence[Split]) -> Curve:
    """From every pair under every split."""
    weight = safe_weight(runner.source)
    floor = 0.0
    sums = np.zeros(())
    task = _Risk(scale, splits, gains, weight)
    work = runner.source.panels(len(splits))
    for panel_floor, panel_sums in runner.map(task, work, "Cross-validating"):
        floor = floor + panel_floor
        sums = sums + panel_sums
    return Curve.of(floor, gains.curve(sums), len(splits), weight)


@dataclass(frozen=True)
class _Largest:
    scale: Scale

    def __call__(self, source: Source, panel: Panel) -> float:
        largest = 0.0
        for columns, sigma, unit in source.tiles(panel, self.scale):
            size = np.abs(np.divide(sigma, unit, out=sigma, where=unit > 0), out=sigma)
            if columns.start == panel.rows.start:
                np.fill_diagonal(size, 0.0)
            if not self.scale.keeps_shape:  # a duplicated column has no finite Fisher z
                size[size > 1.0 - 1e-12] = 0.0
            largest = max(largest, float(size.max()))
        return largest


def largest_statistic(runner: Runner, scale: Scale) -> float:
    """The largest off-diagonal statistic on a universal scale."""
    work = runner.source.panels()
    largest = max(runner.map(_Largest(scale), work, "Scanning"))
    return float(scale.transform(np.array(largest), np.array(1.0)))
