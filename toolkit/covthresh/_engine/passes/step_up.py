"""Benjamini and Hochberg's procedure on the normal tails of more statistics than memory holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._base.aliases import Array
from ..._base.slices import spans
from ..runner import Runner
from ..running.threads import thread_map

Counter = Callable[[Array], Array]  # from cutoffs to the pairs above each

_RANKS_PER_PASS = 2048
_SAMPLED_SHARE = 5e-4
_SAMPLED_RANGE = (2**14, 2**20)
_FEW_PAIRS = 2**20  # counted sooner than sampled
_ITERATIONS = 16
_BATCH = 2**13
_FAR = 40.0  # past this, a normal tail rounds to 0
_FAILURE = 1e-13  # the chance that one bound is too low


def sampled_bounds(runner: Runner[Any]) -> Counter:
    """Upper bounds on the counts, by Clopper and Pearson from a fixed random sample of pairs."""
    scan = runner.scan
    pairs = scan.region.pairs
    if pairs <= _FEW_PAIRS or not (scan.lists_pairs and scan.uses_shortcuts):
        return lambda cutoffs: np.full(np.shape(cutoffs), pairs)
    size = int(np.clip(_SAMPLED_SHARE * pairs, *_SAMPLED_RANGE))
    rows, columns = scan.region.sample(size, np.random.default_rng(0))

    def t_of(batch: slice) -> Array:
        return scan.pairs(rows[batch], columns[batch]).t

    batches = thread_map(t_of, list(spans(0, size, _BATCH)), runner.n_jobs)
    sizes = np.sort(np.abs(np.concatenate(list(batches))))

    def bounds(cutoffs: Array) -> Array:
        under = np.searchsorted(sizes, cutoffs)
        shares = special.betainccinv(size - under + 1, np.maximum(under, 1), _FAILURE)
        return np.ceil(pairs * np.where(under > 0, shares, 1.0)).astype(np.int64)

    return bounds


@dataclass(frozen=True)
class StepUp:
    """It discovers the k largest statistics, for the largest k with k above ``critical(k)``.

    A statistic t counts as the normal z with z² = t² + ``tail_correction`` · t⁴. Its p-value is
    Φ(−z) + Φ(−z − ``shift``): where the null hypothesis is an interval, its far end adds less.
    """

    pairs: int
    level: float
    tail_correction: float = 0.0
    shift: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "lightness" in state:  # its name in earlier pickles
            state["tail_correction"] = state.pop("lightness")
        vars(self).update(state)

    def p_values(self, t: Array) -> Array:
        size = np.minimum(np.abs(t), _FAR)
        z = size * np.sqrt(1 + self.tail_correction * size**2)
        near = special.ndtr(-z)
        return near + (special.ndtr(-z - self.shift) if self.shift else near)

    def critical(self, rank: ArrayLike, share: Array | float = 1.0) -> Array:
        """The size of t at that rank's critical p-value, or at a share of it."""
        p_value = share * self.level * np.maximum(rank, 1) / max(self.pairs, 1)
        z = -special.ndtri(p_value / 2)
        if self.shift:
            for _ in range(_ITERATIONS):
                far_share = np.exp(special.log_ndtr(-z - self.shift) - special.log_ndtr(-z))
                z = np.maximum(-special.ndtri(p_value / (1 + far_share)), 1e-9)
        return z / np.sqrt(0.5 + np.sqrt(0.25 + self.tail_correction * np.minimum(z, _FAR) ** 2))

    def bound(self, bounds: Counter) -> int:
        """A rank that the number of discoveries cannot exceed, given upper bounds on the counts."""
        rank = self.pairs
        while True:
            lower = int(bounds(self.critical([rank]))[0])
            if lower >= 0.99 * rank:
                return rank
            rank = lower

    def discoveries(self, counts: Counter, bound: int) -> int:
        """The number of discoveries. Each count lowers the bound, and looks closest under it."""
        exact = False
        while bound > 0 and not exact:
            steps = np.geomspace(1, bound, _RANKS_PER_PASS).round().astype(np.int64)
            ranks = np.union1d(steps, bound + 1 - steps)
            above = counts(self.critical(ranks))
            at = np.searchsorted(ranks, bound)
            while above[at] < bound:
                bound = int(above[at])
                at = np.searchsorted(ranks, bound)
            exact = ranks[at] == bound
        return bound

    def q_values(self, sizes: Array, ranks: Array) -> Array:
        """The q-values of rising sizes of t, each given the number of pairs that reach it."""
        return np.minimum.accumulate(self.p_values(sizes) * self.pairs / np.maximum(ranks, 1))

    def q_values_of_top(self, t: Array) -> Array:
        """The q-values of the discoveries, whose statistics may come in any order."""
        order = np.argsort(np.abs(t))
        q = np.empty(t.size)
        q[order] = self.q_values(t[order], np.arange(t.size, 0, -1))
        return np.minimum(q, self.level, out=q)  # rounding can take the last discovery past it
