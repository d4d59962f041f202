"""The task that finds and shrinks the pairs above their threshold."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._kernels.listing import list_nonzero
from ..protocol import Candidates, Source
from ..scales import ArrayRule, Scale
from ..tiles import Panel

GENEROUS = 1.0 - 1e-12  # the rule, not a source's comparison, decides a tie


class Pairs(NamedTuple):
    """Kept pairs of one tile, by rows or by columns, with their estimates and t statistics."""

    rows: Array
    columns: Array
    values: Array
    t: Array


class Kept(NamedTuple):
    """A panel's pairs, tile by tile, and how many of them rest on a collapsed θ̂."""

    tiles: list[Pairs]
    collapsed: int


@dataclass(frozen=True)
class Threshold:
    """Maps a panel to its kept pairs."""

    scale: Scale
    rule: ArrayRule
    level: float

    @property
    def _cutoff(self) -> float:
        return GENEROUS * float(self.scale.cutoff(self.level))

    def panels(self, source: Source) -> list[Panel]:
        return source.candidate_panels(self.scale, self._cutoff)

    def __call__(self, source: Source, panel: Panel) -> Kept:
        tiles = []
        collapsed = 0
        doubt = source.deviations, source.effective_n, self._cutoff
        for found in source.candidates(panel, self.scale, self._cutoff):
            estimates = self._shrink(source, found)
            count = np.count_nonzero(estimates != 0)
            if count:
                indices = np.empty((2, count + 1), np.int32)
                values = np.empty((2, count + 1))
                collapsed += list_nonzero((*found,), estimates, *doubt, indices, values)
                tiles.append(Pairs(*indices[:, :count], *values[:, :count]))
        return Kept(tiles, collapsed)

    def _shrink(self, source: Source, found: Candidates) -> Array:
        unit = found.error
        if not self.scale.studentised:
            first, second = (self.scale.factors(source.deviations[k]) for k in found[:2])
            unit = first * second
        z = self.scale.transform(found.sigma, unit)
        return self.scale.shrink(self.rule, z, unit, self.level)


def in_row_order(panels: Iterable[Kept], collapsed: list[int]) -> Iterator[Pairs]:
    """A batch for each panel, after an empty one. Each panel's count goes into ``collapsed``."""
    yield Pairs(*np.empty((2, 0), np.int32), *np.empty((2, 0)))
    for tiles, count in panels:
        collapsed.append(count)
        if tiles:
            joined = [np.concatenate(arrays) for arrays in zip(*tiles, strict=True)]
            order = np.argsort(joined[0], kind="stable")
            yield Pairs(*(array[order] for array in joined))
