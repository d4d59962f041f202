"""The task that finds and shrinks the pairs above their threshold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .protocol import Candidates, Source
from .scales import ArrayRule, Scale
from .tiles import Panel

GENEROUS = 1.0 - 1e-12  # the rule, not a source's comparison, decides a tie


class Pairs(NamedTuple):
    """Kept pairs of one tile, by rows or by columns, with their estimates and t statistics."""

    rows: Array
    columns: Array
    values: Array
    t: Array


NO_PAIRS = Pairs(*np.empty((2, 0), np.int32), *np.empty((2, 0)))


@dataclass(frozen=True)
class Threshold:
    """Maps a panel to its kept pairs, tile by tile."""

    scale: Scale
    rule: ArrayRule
    level: float

    @property
    def _cutoff(self) -> float:
        return GENEROUS * float(self.scale.cutoff(self.level))

    def panels(self, source: Source) -> list[Panel]:
        return source.candidate_panels(self.scale, self._cutoff)

    def __call__(self, source: Source, panel: Panel) -> list[Pairs]:
        listed = source.candidates(panel, self.scale, self._cutoff)
        tiles = (self._shrink(source, found) for found in listed)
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
