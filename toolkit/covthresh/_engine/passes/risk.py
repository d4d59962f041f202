"""The cross-validation risk at every level of a grid, in one pass for each split.

The risk is the mean over splits of ‖Σ̂₁(level) − Σ̂₂‖², in the Frobenius norm, for the thresholded
training covariance Σ̂₁ and the validation covariance Σ̂₂. It is the error of keeping no pair, plus
each survivor's *gain*, which is negative if keeping it helps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._kernels import gains as kernels
from ..._kernels.lanes import COPIES, LANES
from ...rules import Shape
from ..records import Split, SplitTile
from ..runner import Runner
from ..scales import ArrayRule, Scale
from ..scan import Scan
from ..tiles import Panel, scratch
from .bins import above_each_cutoff, bins_of

_LARGEST_EXPONENT = 250  # decimal; beyond it the powers of the cutoffs would overflow


@dataclass(frozen=True)
class _ClosedForm:
    """Gains of a rule that is piecewise a power of the level. The grid's size costs nothing."""

    rule: kernels.PiecewiseRule
    bins: kernels.Bins

    def __call__(self, tile: SplitTile, weight: float) -> Array:
        """Three coefficients for each bin, which can be summed over tiles."""
        sums = scratch("bin sums", (self.bins.edges.size - 1, COPIES, 4))
        sums[:] = 0.0
        width = tile.sigma.shape[1]
        row_bins = scratch("row bins", (width + LANES,), np.int32)
        workspace = scratch("row", (width,))
        kernels.bin_gains(_plain(tile), weight, self.rule, self.bins, row_bins, workspace, sums)
        return np.einsum("bck->bk", sums)[:, :3]  # over the copies; ``sum`` takes twice as long

    def curve(self, sums: Array) -> Array:
        """The gain at each level."""
        constant, linear, quadratic = above_each_cutoff(sums).T
        x = (self.bins.edges[1:-1] / self.rule.top) ** self.rule.power
        return constant + x * (linear + x * quadratic)


def _plain(tile: SplitTile) -> kernels.Tile:
    contiguous = np.ascontiguousarray
    return contiguous(tile.sigma), contiguous(tile.unit), contiguous(tile.target), tile.diagonal


@dataclass(frozen=True)
class _Evaluated:
    """Gains of any rule, by calling it on each level's survivors."""

    scale: Scale
    rule: ArrayRule
    grid: Array
    bins: kernels.Bins

    def __call__(self, tile: SplitTile, weight: float) -> Array:
        ordered = scratch("ordered", (3, tile.sigma.size))
        pair_bins = scratch("bins", tile.sigma.shape, np.int32)
        survivors = kernels.sort_by_bin(_plain(tile), self.bins, pair_bins, ordered)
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
    in_correlations: bool = False  # whether a pair's error is in units of its standard deviations

    def __call__(self, scan: Scan, panel: Panel) -> tuple[float, Any]:
        error_of_zero = 0.0
        sums = 0.0
        places = product(panel.tiles(), self.splits)
        tiles = scan.split_tiles(panel, self.scale, self.splits)
        for (columns, _), tile in zip(places, tiles, strict=True):
            if self.in_correlations:
                tile = _standardised(tile, scan.statistic.deviations, panel.rows, columns)
            error_of_zero += kernels.error_of_zero(
                tile.sigma, tile.target, tile.diagonal, self.weight
            )
            sums = sums + self.gains(tile, self.weight)  # type: ignore[assignment]
        return error_of_zero, sums


def _standardised(tile: SplitTile, deviations: Array, rows: slice, columns: slice) -> SplitTile:
    """The tile of the table that has each column divided by its standard deviation on all rows."""
    units = np.outer(deviations[rows], deviations[columns])
    units[units == 0] = 1.0
    with np.errstate(all="ignore"):  # under its diagonal, a tile may hold anything
        return SplitTile(tile.sigma / units, tile.unit / units, tile.target / units, tile.diagonal)


Gains = _ClosedForm | _Evaluated


def gains_of(scale: Scale, rule: ArrayRule, shape: Shape | None, grid: Array) -> Gains:
    """The quickest way to get the gains of this rule on this grid."""
    cutoffs = np.asarray(scale.cutoff(grid))
    bins = bins_of(cutoffs)
    positive = cutoffs[cutoffs > 0]
    smallest, top = (float(positive[0]), float(positive[-1])) if positive.size else (1.0, 1.0)
    if shape is not None:
        never_shrinks = not shape.pieces[:, 2].any()
        in_range = 2 * shape.power * math.log10(top / smallest) < _LARGEST_EXPONENT
        if (scale.keeps_shape or never_shrinks) and in_range:
            return _ClosedForm(
                kernels.PiecewiseRule(shape.pieces, shape.power, top, smallest), bins
            )
    return _Evaluated(scale, rule, grid, bins)


class Curve(NamedTuple):
    """The mean risk at each level, the index of its first minimum, and which were estimated."""

    risk: Array
    best: int
    estimated: Array

    @classmethod
    def of(
        cls, error_of_zero: float, gains: Array, splits: int, weight: float, estimated: int = 0
    ) -> "Curve":
        """From sums over all splits. The first ``estimated`` levels rest partly on a sample."""
        with np.errstate(over="ignore", under="ignore"):
            risk = (error_of_zero + 2.0 * gains) / splits / weight / weight
        # The first term is the same at every level, and a large one would round the differences
        # away.
        return cls(risk, int(np.argmin(gains)), np.arange(gains.size) < estimated)


def safe_weight(scan: Scan) -> float:
    """A power of two that keeps the squares of covariances in range."""
    return 2.0 ** -math.frexp(scan.statistic.variances.max())[1]


def risk_curve(
    runner: Runner[Scan],
    scale: Scale,
    gains: Gains,
    splits: Sequence[Split],
    in_correlations: bool = False,
) -> Curve:
    """The risk curve, from every pair under every split."""
    weight = 1.0 if in_correlations else safe_weight(runner.scan)
    error_of_zero = 0.0
    sums = np.zeros(())
    task = _Risk(scale, splits, gains, weight, in_correlations)
    work = runner.scan.panels(len(splits))
    for panel_error, panel_sums in runner.map(task, work, "Cross-validating"):
        error_of_zero += panel_error
        sums = sums + panel_sums
    return Curve.of(error_of_zero, gains.curve(sums), len(splits), weight)


@dataclass(frozen=True)
class _Largest:
    scale: Scale

    def __call__(self, scan: Scan, panel: Panel) -> float:
        largest = 0.0
        for columns, sigma, unit in scan.tiles(panel, self.scale):
            size = np.abs(np.divide(sigma, unit, out=sigma, where=unit > 0), out=sigma)
            if columns.start == panel.rows.start:
                np.fill_diagonal(size, 0.0)
            if not self.scale.keeps_shape:  # a duplicated column has no finite Fisher z
                size[size > 1.0 - 1e-12] = 0.0
            largest = max(largest, float(size.max()))
        return largest


def largest_statistic(runner: Runner[Scan], scale: Scale) -> float:
    """The largest off-diagonal statistic on a universal scale."""
    work = runner.scan.panels()
    largest = max(runner.map(_Largest(scale), work, "Scanning"))
    return float(scale.transform(np.array(largest), np.array(1.0)))
