"""The paper's σ̂ and √(θ̂/n) on a complete table, from two Gram matrices."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._kernels import moments as kernels
from ..._kernels.listing import list_marked
from ..protocol import Candidates, Split, SplitTile
from ..scales import Scale
from ..tiles import SCREEN_TILE, Panel, panels, product
from .blocks import Block, BlockSource, listing_space, load
from .screen import Screen, can_screen
from .subtraction import Variables, by_subtraction

_CROWDED = 0.12  # past this share of marked pairs, whole float64 tiles are cheaper


class CentredSource(BlockSource):
    """Each row of ``data`` is a centred variable over its ``scale``, and has length ``norm``."""

    _per_variable = (*BlockSource._per_variable, "data", "scale", "norm")

    def __init__(self, X: Any, n_jobs: int | None, ddof: int = 1) -> None:
        super().__init__(*X.shape)
        self.ddof = ddof
        self.scale, self.norm = np.empty(self.p), np.empty(self.p)
        self.data = load(X, n_jobs, self._standardise)

    def _standardise(self, values: Array, columns: slice) -> None:
        scale, norm = self.scale[columns], self.norm[columns]
        kernels.standardise(values, scale, norm)
        with np.errstate(all="ignore"):  # variables out of range are reported by the caller
            variances = np.vecdot(values, values) / (self.n - self.ddof) * scale**2
        self.variances[columns] = np.where(np.isnan(norm), np.nan, variances)

    def block(self, columns: slice, rows: Array | None = None) -> Block:
        values, norm = self.data[columns], self.norm[columns]
        if rows is not None:
            whole, values, norm = values, np.empty((norm.size, rows.size)), np.empty(norm.size)
            kernels.take_rows(whole, rows, values, norm)
        root = math.sqrt(values.shape[1] - self.ddof)
        return Block(columns, values, norm * self.scale[columns] / root)

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        sigma = product(buffer, left.values, right.values)
        scales = self.scale[left.columns], self.scale[right.columns]
        kernels.finish_covariance(sigma, *scales, float(left.values.shape[1] - self.ddof))
        return sigma

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = product("sigma", left.values, right.values)
        error = product("error", left.squares, right.squares)
        scales = self.scale[left.columns], self.scale[right.columns]
        kernels.finish_moments(sigma, error, left.values, right.values, *scales, self.ddof)
        return sigma, error

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        """The moments of listed pairs, straight from the definition."""
        found = Candidates(rows, columns, *np.empty((2, rows.size)))
        kernels.pair_moments(self.data, self.scale, rows, columns, self.ddof, *found[2:])
        return found


class DenseSource(CentredSource):
    """The same answers by two short cuts: an integer screen, and folds by subtraction."""

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        if can_screen(self.n, self.p, scale, cutoff):
            return panels(self.n, self.p, SCREEN_TILE)
        return super().candidate_panels(scale, cutoff)

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        if not can_screen(self.n, self.p, scale, cutoff):
            yield from super().candidates(panel, scale, cutoff)
            return
        screen = Screen(self.data, self.norm, self.variances, self.ddof, scale, cutoff, panel.rows)
        indices, _ = listing_space(panel)
        for columns in panel.tiles():
            marks = screen.marks(columns)
            marked = np.flatnonzero(marks)
            if marked.size <= _CROWDED * marks.size:
                corner = panel.rows.start, columns.start
                count = list_marked(marked, marks.shape[1], *corner, indices[0], indices[1])
                yield self.pairs(*indices[:, :count])
            elif columns == panel.rows:
                yield from super().candidates(replace(panel, columns=columns), scale, cutoff)
            else:  # crowded off the diagonal: the rest will be too
                rest = replace(panel, columns=slice(columns.start, panel.columns.stop))
                yield from super().candidates(rest, scale, cutoff)
                return

    def split_tiles(
        self, panel: Panel, scale: Scale, splits: Sequence[Split]
    ) -> Iterator[SplitTile]:
        if not any(split.exhaustive for split in splits):
            yield from super().split_tiles(panel, scale, splits)
            return

        def variables(columns: slice) -> Variables:
            return Variables(self.data[columns], self.scale[columns], self.norm[columns])

        left = variables(panel.rows)
        for columns in panel.tiles():
            right = left if columns == panel.rows else variables(columns)
            whole = product("whole", self.data[panel.rows], self.data[columns])
            for split in splits:
                tile = by_subtraction(scale, left, right, split, whole)
                yield tile or self._split_tile(panel.rows, columns, scale, split)
