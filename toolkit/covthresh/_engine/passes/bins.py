"""Constant-time look-up of a statistic among rising cutoffs, and counts built on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.gains import NEAR_EDGE, Bins, count_bins
from ..records import concatenated, marked
from ..runner import Runner
from ..scales import T_SCALE
from ..shortcuts.listed import ListedScan
from ..tiles import Panel
from .survivors import JUST_UNDER

_CELLS = 2048
_LISTED_PAIRS = 2**22  # a pass that finds no more keeps them, for the next pass
_LISTED_SHARE = 0.1  # of a panel's pairs


def bins_of(cutoffs: Array) -> Bins:
    """The look-up table for some rising cutoffs."""
    edges = np.concatenate(([-np.inf], cutoffs, [np.inf]))
    steps = max(1, cutoffs.size - 1)
    top = max(float(cutoffs[-1]), 1e-300)
    is_even = np.abs(cutoffs / top * steps - np.arange(cutoffs.size)).max() < NEAR_EDGE / 2
    if is_even:
        return Bins(edges, None, steps / top)
    # Cells divide equal steps, so that the guess is nearly always right.
    cells = steps * max(1, _CELLS // steps)
    guesses = np.searchsorted(cutoffs, (np.arange(cells + 1) + 0.5) / cells * top)
    return Bins(edges, guesses.astype(np.int32), cells / top)


def above_each_cutoff(per_bin: Array) -> Array:
    """Suffix sums: for each cutoff, the total over the bins that survive it."""
    return np.cumsum(per_bin[::-1], axis=0)[::-1][1:]


def count_among(t: Array, cutoffs: Array) -> Array:
    """How many of some statistics have |t| above each of some rising cutoffs, with no sort."""
    bins = bins_of(cutoffs)
    counts = np.zeros(cutoffs.size + 1, np.int64)
    for part in strips(t.size, 1, 2**16):
        count_bins(np.abs(t[part]), bins, counts)
    return above_each_cutoff(counts)


def in_any_order(count: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Lets a function of rising cutoffs take any."""

    def counts(cutoffs: Array) -> Array:
        rising, position = np.unique(cutoffs, return_inverse=True)
        return count(rising)[position]

    return counts


@dataclass(frozen=True)
class _Count:
    """Maps a panel to its count in each bin, and to its pairs above the least cutoff if few."""

    bins: Bins

    def __call__(self, scan: Any, panel: Panel) -> tuple[Array, Any]:
        counts = np.zeros(self.bins.edges.size - 1, np.int64)
        cutoff = JUST_UNDER * float(self.bins.edges[1])
        most_listed = _LISTED_SHARE * panel.pairs + 2**14
        tiles = []
        for found in scan.candidates(panel, T_SCALE, cutoff):
            sizes = np.abs(found.t)
            count_bins(sizes, self.bins, counts)
            if counts[1:].sum() <= most_listed:
                tiles.append(marked(found, sizes > cutoff))
        if counts[1:].sum() > most_listed:
            return counts, None
        return counts, concatenated(tiles)


def count_above(runner: Runner[Any], cutoffs: Array) -> Array:
    """How many pairs have |t| above each of some rising cutoffs."""
    least = float(cutoffs[0])
    working = runner.for_cutoff(T_SCALE, least)
    panels = working.scan.candidate_panels(T_SCALE, JUST_UNDER * least)
    total = np.zeros(cutoffs.size + 1, np.int64)
    listed = []
    for counts, found in working.map(_Count(bins_of(cutoffs)), panels, "Counting"):
        total += counts
        if found is not None and total[1:].sum() <= _LISTED_PAIRS:
            listed.append(found)
    if working is runner and len(listed) == len(panels) and runner.scan.uses_shortcuts:
        runner.listed = ListedScan(runner.scan, least, panels, listed)
    return above_each_cutoff(total)
