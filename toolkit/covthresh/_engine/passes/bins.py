"""Constant-time look-up of a statistic among rising cutoffs, and counts built on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.gains import NEAR_EDGE, count_bins
from ..protocol import Candidates, Source
from ..running.listed import Listed
from ..running.runner import Runner
from ..scales import T_SCALE
from ..tiles import Panel
from .survivors import GENEROUS

_CELLS = 2048
_LISTED_PAIRS = 2**22  # a pass that finds no more keeps them, for the next pass
_LISTED_SHARE = 0.1  # of a panel's pairs


class Bins(NamedTuple):
    """The look-up table that the risk kernels describe."""

    edges: Array
    guesses: Array | None
    density: float

    @classmethod
    def of(cls, cutoffs: Array) -> "Bins":
        edges = np.concatenate(([-np.inf], cutoffs, [np.inf]))
        steps = max(1, cutoffs.size - 1)
        top = max(float(cutoffs[-1]), 1e-300)
        if np.abs(cutoffs / top * steps - np.arange(cutoffs.size)).max() < NEAR_EDGE / 2:
            return cls(edges, None, steps / top)
        # Cells divide equal steps, so that the guess is nearly always right.
        cells = steps * max(1, _CELLS // steps)
        guesses = np.searchsorted(cutoffs, (np.arange(cells + 1) + 0.5) / cells * top)
        return cls(edges, guesses.astype(np.int32), cells / top)


def above_each_cutoff(per_bin: Array) -> Array:
    """Suffix sums: for each cutoff, the total over the bins that survive it."""
    return np.cumsum(per_bin[::-1], axis=0)[::-1][1:]


def count_among(t: Array, cutoffs: Array) -> Array:
    """How many of some statistics have |t| above each of some rising cutoffs, with no sort."""
    bins = Bins.of(cutoffs)
    counts = np.zeros(cutoffs.size + 1, np.int64)
    for part in strips(t.size, 1, 2**16):
        count_bins(np.abs(t[part]), *bins, counts)
    return above_each_cutoff(counts)


def in_any_order(count: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Lets a function of rising cutoffs take any."""

    def counts(cutoffs: Array) -> Array:
        rising, position = np.unique(cutoffs, return_inverse=True)
        return count(rising)[position]

    return counts


@dataclass(frozen=True)
class _Count:
    bins: Bins

    def __call__(self, source: Source, panel: Panel) -> tuple[Array, Candidates | None]:
        counts = np.zeros(self.bins.edges.size - 1, np.int64)
        tiles = []
        cutoff = GENEROUS * float(self.bins.edges[1])
        room = _LISTED_SHARE * panel.pairs + 2**14
        for found in source.candidates(panel, T_SCALE, cutoff):
            sizes = np.abs(found.t())
            count_bins(sizes, *self.bins, counts)
            if counts[1:].sum() <= room:
                tiles.append(found.where(sizes > cutoff))
        return counts, Candidates.joined(tiles) if counts[1:].sum() <= room else None


def count_above(runner: Runner, cutoffs: Array) -> Array:
    """How many pairs have |t| above each of some rising cutoffs."""
    least = float(cutoffs[0])
    total = np.zeros(cutoffs.size + 1, np.int64)
    working = runner.for_cutoff(T_SCALE, least)
    panels = working.source.candidate_panels(T_SCALE, GENEROUS * least)
    listed: list[Candidates] = []
    for counts, found in working.map(_Count(Bins.of(cutoffs)), panels, "Counting"):
        total += counts
        if found and total[1:].sum() <= _LISTED_PAIRS:
            listed.append(found)
    if working is runner and len(listed) == len(panels):
        runner.listed = Listed(runner.source, least, panels, listed)
    return above_each_cutoff(total)
