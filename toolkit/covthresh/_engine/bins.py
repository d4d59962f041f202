"""Constant-time look-up of a statistic among rising cutoffs, and counts built on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.aliases import Array
from .._kernels.gains import NEAR_EDGE, count_bins
from .protocol import Source
from .runner import Runner
from .scales import T_SCALE
from .survivors import GENEROUS
from .tiles import Panel

_CELLS = 2048


class Bins(NamedTuple):
    """The look-up table that the risk kernels describe."""

    edges: Array
    guesses: Array
    density: float

    @classmethod
    def of(cls, cutoffs: Array) -> "Bins":
        edges = np.concatenate(([-np.inf], cutoffs, [np.inf]))
        steps, top = max(1, cutoffs.size - 1), max(float(cutoffs[-1]), 1e-300)
        if np.abs(cutoffs / top * steps - np.arange(cutoffs.size)).max() < NEAR_EDGE / 2:
            return cls(edges, np.empty(0, np.int32), steps / top)
        # Cells divide equal steps, so that the guess is nearly always right.
        cells = steps * max(1, _CELLS // steps)
        guesses = np.searchsorted(cutoffs, (np.arange(cells + 1) + 0.5) / cells * top)
        return cls(edges, guesses.astype(np.int32), cells / top)


def above_each_cutoff(per_bin: Array) -> Array:
    """Suffix sums: for each cutoff, the total over the bins that survive it."""
    return np.cumsum(per_bin[::-1], axis=0)[::-1][1:]


@dataclass(frozen=True)
class _Count:
    bins: Bins

    def __call__(self, source: Source, panel: Panel) -> Array:
        counts = np.zeros(self.bins.edges.size - 1, np.int64)
        for found in source.candidates(panel, T_SCALE, GENEROUS * float(self.bins.edges[1])):
            count_bins(np.abs(found.t()), *self.bins, counts)
        return counts


def count_above(runner: Runner, cutoffs: Array) -> Array:
    """How many pairs have |t| above each of some rising cutoffs."""
    panels = runner.source.candidate_panels(T_SCALE, GENEROUS * float(cutoffs[0]))
    counts = runner.map(_Count(Bins.of(cutoffs)), panels, "Counting")
    return above_each_cutoff(sum(counts, np.zeros(cutoffs.size + 1, np.int64)))
