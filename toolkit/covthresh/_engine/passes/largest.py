"""The pair with the largest |t|."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..protocol import Candidates, Source
from ..running.runner import Runner
from ..scales import T_SCALE
from ..tiles import Panel

_SAMPLED = 2**14  # pairs, whose largest |t| is a cutoff that the screen can work at
_FEW_PAIRS = 2**18
_SAFELY = 1 - 1e-6  # a pair by itself and in a tile may round differently


class Largest(NamedTuple):
    size: float
    row: int
    column: int

    @staticmethod
    def of(found: Iterable["Largest"]) -> "Largest":
        """A tie goes to the first in row order."""
        return min(found, key=lambda k: (-k.size, k.row, k.column), default=Largest(0.0, 0, 1))

    @staticmethod
    def among(tiles: Iterable[Candidates]) -> "Largest":
        found = []
        for tile in (tile for tile in tiles if tile.rows.size):
            sizes = np.abs(tile.t())
            tied = tile.where(sizes == sizes.max())
            first = np.lexsort((tied.columns, tied.rows))[0]
            found.append(
                Largest(float(sizes.max()), int(tied.rows[first]), int(tied.columns[first]))
            )
        return Largest.of(found)


@dataclass(frozen=True)
class _LargestAbove:
    cutoff: float

    def __call__(self, source: Source, panel: Panel) -> Largest:
        return Largest.among(source.candidates(panel, T_SCALE, self.cutoff))


def largest_t(runner: Runner) -> Largest:
    source = runner.source
    cutoff = 0.0
    if source.region.pairs > _FEW_PAIRS and (
        sampled := source.pairs(*source.region.sample(_SAMPLED, np.random.default_rng(0)))
    ):
        sizes = np.abs(sampled.t())
        cutoff = _SAFELY * float(sizes[np.isfinite(sizes)].max(initial=0))
    panels = source.candidate_panels(T_SCALE, cutoff)
    return Largest.of(runner.map(_LargestAbove(cutoff), panels, "Scanning"))


def _largest_with_diagonal(source: Source, panel: Panel) -> Largest:
    found = []
    for columns, sigma, error in source.tiles(panel, T_SCALE):
        with np.errstate(divide="ignore"):
            sizes = np.abs(np.divide(sigma, error, out=sigma, where=sigma != 0))
        sizes = np.triu(sizes) if columns.start == panel.rows.start else sizes
        i, j = divmod(int(sizes.argmax()), sizes.shape[1])
        found.append(Largest(float(sizes[i, j]), panel.rows.start + i, columns.start + j))
    return Largest.of(found)


def largest_with_diagonal(runner: Runner) -> Largest:
    """Over i ≤ j, from whole tiles."""
    return Largest.of(runner.map(_largest_with_diagonal, runner.source.panels(), "Scanning"))
