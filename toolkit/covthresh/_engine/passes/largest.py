"""The pair with the largest |t|."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..records import Candidates, marked
from ..runner import Runner
from ..scales import T_SCALE
from ..scan import Scan
from ..tiles import Panel

_SAMPLED = 2**14  # pairs, whose largest |t| is a cutoff that the screen can work at
_FEW_PAIRS = 2**18
_MARGIN = 1 - 1e-6  # a pair by itself and in a tile may round differently


class Largest(NamedTuple):
    size: float
    row: int
    column: int


def _largest_of(found: Iterable[Largest]) -> Largest:
    """A tie goes to the first in row order."""
    return min(found, key=lambda k: (-k.size, k.row, k.column), default=Largest(0.0, 0, 1))


def _largest_listed(pairs: Candidates) -> Largest:
    sizes = np.abs(pairs.t)
    tied = marked(pairs, sizes == sizes.max())
    first = np.lexsort((tied.columns, tied.rows))[0]
    return Largest(float(sizes.max()), int(tied.rows[first]), int(tied.columns[first]))


@dataclass(frozen=True)
class _LargestAbove:
    cutoff: float

    def __call__(self, scan: Scan, panel: Panel) -> Largest:
        lists = scan.candidates(panel, T_SCALE, self.cutoff)
        return _largest_of([_largest_listed(pairs) for pairs in lists if pairs.rows.size])


def largest_t(runner: Runner[Scan]) -> Largest:
    """Over the pairs i < j. The largest of a random sample is a cutoff that it must reach."""
    scan = runner.scan
    cutoff = 0.0
    if scan.uses_shortcuts and scan.lists_pairs and scan.region.pairs > _FEW_PAIRS:
        rows, columns = scan.region.sample(_SAMPLED, np.random.default_rng(0))
        sizes = np.abs(scan.pairs(rows, columns).t)
        cutoff = _MARGIN * float(sizes[np.isfinite(sizes)].max(initial=0))
    panels = scan.candidate_panels(T_SCALE, cutoff)
    return _largest_of(runner.map(_LargestAbove(cutoff), panels, "Scanning"))


def _largest_in_tiles(scan: Scan, panel: Panel) -> Largest:
    found = []
    for columns, sigma, standard_error in scan.tiles(panel, T_SCALE):
        with np.errstate(divide="ignore"):
            sizes = np.abs(np.divide(sigma, standard_error, out=sigma, where=sigma != 0))
        if columns.start == panel.rows.start:
            sizes = np.triu(sizes)
        i, j = divmod(int(sizes.argmax()), sizes.shape[1])
        found.append(Largest(float(sizes[i, j]), panel.rows.start + i, columns.start + j))
    return _largest_of(found)


def largest_with_diagonal(runner: Runner[Scan]) -> Largest:
    """Over the pairs i ≤ j."""
    return _largest_of(runner.map(_largest_in_tiles, runner.scan.panels(), "Scanning"))
