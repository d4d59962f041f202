"""The task that finds and shrinks the pairs above their threshold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.listing import list_exceeding, list_marked
from .._kernels.moments import pair_moments
from .._typing import Array
from .scales import ArrayRule, Scale
from .screen import Screen, can_screen
from .sources import Source
from .tiles import DOUBLE_TILE, SCREEN_TILE, Panel, panels, scratch

_CROWDED = 0.12  # past this share of marked pairs, whole float64 tiles are cheaper
_GENEROUS = 1.0 - 1e-12  # the rule, not this module's comparison, decides a tie


class Candidates(NamedTuple):
    """Pairs of one tile, by rows or by columns, with their float64 σ̂ and standard error."""

    rows: Array
    columns: Array
    sigma: Array
    error: Array

    def t(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self.sigma / self.error
        if not self.error.all():
            t[self.sigma == 0] = 0.0
        return t


class Pairs(NamedTuple):
    """Kept pairs of one tile, by rows or by columns, with their estimates and t statistics."""

    rows: Array
    columns: Array
    values: Array
    t: Array


def candidate_panels(source: Source, scale: Scale, cutoff: float) -> list[Panel]:
    side = SCREEN_TILE if can_screen(source, scale, cutoff) else DOUBLE_TILE
    return panels(source.n, source.p, side)


def candidates(source: Any, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
    """For each tile, a superset of its survivors, valid until the next is asked for."""
    cutoff *= _GENEROUS
    left = source.block(panel.rows)
    screen = (
        Screen(source, scale, cutoff, panel.rows) if can_screen(source, scale, cutoff) else None
    )
    indices = scratch("indices", (2, panel.side**2), np.int32)
    values = scratch("values", (2, panel.side**2))
    for columns in panel.tiles():
        corner = panel.rows.start, columns.start
        if screen is not None:
            marks = screen.marks(columns)
            marked = np.flatnonzero(marks)
            if marked.size <= _CROWDED * marks.size:
                count = list_marked(marked, marks.shape[1], *corner, indices[0], indices[1])
                found = Candidates(*indices[:, :count], *values[:, :count])
                pair_moments(source.data, source.scale, *found[:2], source.ddof, *found[2:])
                yield found
                continue
            if columns != panel.rows:  # crowded off the diagonal: the rest will be too
                screen = None
        right = left if columns == panel.rows else source.block(columns)
        sigma, error = source.moments(left, right)
        unit = error
        if not scale.studentised:
            unit = universal_units(scale, source.deviations(left), source.deviations(right))
        count = list_exceeding(sigma, error, unit, cutoff, *corner, indices, values)
        yield Candidates(*indices[:, :count], *values[:, :count])


def universal_units(scale: Scale, left: Array, right: Array) -> Array:
    """A tile's units on a scale that is not studentised, from its sides' standard deviations."""
    out = scratch("unit", (left.size, right.size))
    return np.multiply.outer(scale.factors(left), scale.factors(right), out=out)


@dataclass(frozen=True)
class Threshold:
    """Maps a panel to its kept pairs, tile by tile."""

    scale: Scale
    rule: ArrayRule
    level: float

    def panels(self, source: Source) -> list[Panel]:
        return candidate_panels(source, self.scale, self.scale.cutoff(self.level))

    def __call__(self, source: Source, panel: Panel) -> list[Pairs]:
        cutoff = float(self.scale.cutoff(self.level))
        tiles = (
            self._shrink(source, found) for found in candidates(source, panel, self.scale, cutoff)
        )
        return [pairs for pairs in tiles if pairs.rows.size]

    def _shrink(self, source: Source, found: Candidates) -> Pairs:
        unit = found.error
        if not self.scale.studentised:
            first, second = (self.scale.factors(np.sqrt(source.variances[k])) for k in found[:2])
            unit = first * second
        z = self.scale.transform(found.sigma, unit)
        values = self.scale.shrink(self.rule, z, unit, self.level)
        if np.count_nonzero(values) == values.size:
            return Pairs(found.rows.copy(), found.columns.copy(), values, found.t())
        kept = np.flatnonzero(values)
        survivors = Candidates(*(array[kept] for array in found))
        return Pairs(survivors.rows, survivors.columns, values[kept], survivors.t())
