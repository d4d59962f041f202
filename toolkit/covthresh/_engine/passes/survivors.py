"""The tasks that list the pairs above a cutoff."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.listing import list_nonzero
from ..records import Candidates, Pairs, concatenated, marked
from ..scales import T_SCALE, ArrayRule, Scale
from ..scan import Scan
from ..tiles import Panel

JUST_UNDER = 1.0 - 1e-12  # of a cutoff, so that the rule decides a tie, and not a scan's comparison


class Kept(NamedTuple):
    """Kept pairs, tile by tile, and how many of them rest on a collapsed θ̂."""

    tiles: list[Pairs]
    collapsed: int


class SurvivorTask(ABC):
    """Maps a panel to its kept pairs."""

    scale: Scale
    level: float

    @property
    def cutoff(self) -> float:
        return JUST_UNDER * float(self.scale.cutoff(self.level))

    def panels(self, scan: Any) -> list[Panel]:
        return scan.candidate_panels(self.scale, self.cutoff)

    @abstractmethod
    def keep(self, scan: Any, found: Any) -> tuple[Pairs, int]:
        """The survivors among some candidates, and how many of them rest on a collapsed θ̂."""

    def __call__(self, scan: Any, panel: Panel) -> Kept:
        tiles = []
        collapsed = 0
        for found in scan.candidates(panel, self.scale, self.cutoff):
            pairs, collapsed_here = self.keep(scan, found)
            collapsed += collapsed_here
            if pairs.rows.size:
                tiles.append(pairs)
        return Kept(tiles, collapsed)


@dataclass(frozen=True)
class Threshold(SurvivorTask):
    """Applies a thresholding rule: s_λ(σ̂ᵢⱼ), with λ = cutoff(level) · unit."""

    scale: Scale
    rule: ArrayRule
    level: float

    def keep(self, scan: Scan, found: Candidates) -> tuple[Pairs, int]:
        unit = scan.units(found, self.scale)
        z = self.scale.transform(found.sigma, unit)
        estimates = self.scale.shrink(self.rule, z, unit, self.level)
        count = np.count_nonzero(estimates.astype(bool))
        indices = np.empty((2, count + 1), np.int32)
        values = np.empty((2, count + 1))
        deviations = scan.statistic.deviations
        n = scan.table.effective_n
        collapsed = list_nonzero(
            tuple(found), estimates, deviations, n, self.cutoff, indices, values
        )
        pairs = Pairs(indices[0, :count], indices[1, :count], values[0, :count], values[1, :count])
        return pairs, collapsed


@dataclass(frozen=True)
class Significant(SurvivorTask):
    """Keeps the pairs of a test whose |t| is above the level."""

    level: float
    scale = T_SCALE

    def keep(self, scan: Any, found: Pairs) -> tuple[Pairs, int]:
        return marked(found, np.abs(found.t) > self.level), 0


class InRowOrder:
    """Turns each panel's result into one batch of pairs, for writing to a file.

    The first batch is empty, so that a file gets its header even if no pair is kept.
    """

    def __init__(self, panels: Iterator[Kept]) -> None:
        self._panels = panels
        self.collapsed = 0  # in the batches so far

    def __iter__(self) -> Iterator[Pairs]:
        nowhere = np.empty(0, np.int32)
        yield Pairs(nowhere, nowhere, np.empty(0), np.empty(0))
        for kept in self._panels:
            self.collapsed += kept.collapsed
            if kept.tiles:
                pairs = concatenated(kept.tiles)
                order = np.argsort(pairs.rows, kind="stable")
                yield Pairs._make(array[order] for array in pairs)
