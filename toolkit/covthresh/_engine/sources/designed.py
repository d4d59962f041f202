"""Tests of a correlation under a study's design. docs/networks.md gives their formulas.

Each wraps a source of residuals. No t here exceeds a function of |r|, so that source's screen finds
the candidates, and they alone get the full statistic.
"""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels.pair_sums import standardised_moments
from ..protocol import Candidates
from ..scales import T_SCALE, UNIVERSAL, Scale
from ..tiles import Panel, Region
from .blocks import BlockSource, PairByPair
from .dense import DenseSource

_SAFELY = 1 - 1e-9


class Adjusted(PairByPair):
    """t · √((m − lost)/m), for m rows of which covariates took ``lost``. Its σ̂ is r."""

    def __init__(self, inner: Any, lost: int) -> None:
        super().__init__(inner.n, inner.p)
        self.inner = inner
        self.lost = lost
        self.rows_left = inner.n - lost

    def _screening(self, cutoff: float) -> tuple[BlockSource, Scale, float]:
        """Where to find a superset of the pairs with |t| above the cutoff."""
        return self.inner, T_SCALE, cutoff * math.sqrt(self.n / self.rows_left)

    def _refined(self, found: Candidates) -> Candidates:
        rows, columns, sigma, error = found
        unit = self.inner.deviations[rows] * self.inner.deviations[columns]
        r, error = np.divide([sigma, error], unit, out=np.zeros((2, unit.size)), where=unit > 0)
        shared = self.shared_rows(rows, columns)
        left = shared - self.lost
        return Candidates(
            rows, columns, r * (left > 2), error * np.sqrt(shared / np.maximum(left, 1))
        )

    def pairs(self, rows: Array, columns: Array) -> Any:
        found = self.inner.pairs(rows, columns)
        return found and self._refined(found)

    def shared_rows(self, rows: Array, columns: Array) -> Array:
        return self.inner.shared_rows(rows, columns)

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        source, scale, cutoff = self._screening(cutoff)
        return source.candidate_panels(scale, _SAFELY * cutoff)

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        source, scale, cutoff = self._screening(cutoff)
        return map(self._refined, source.candidates(panel, scale, _SAFELY * cutoff))

    @property
    def _sources(self) -> dict[str, BlockSource]:
        return {name: v for name, v in vars(self).items() if isinstance(v, BlockSource)}

    def restrict(self, region: Region) -> None:
        self.region = region
        for source in self._sources.values():
            source.restrict(region)

    def forget(self) -> None:
        super().forget()
        for source in self._sources.values():
            source.forget()

    def subset(self, chosen: Array) -> Self:
        other = super().subset(chosen)
        vars(other).update({name: source.subset(chosen) for name, source in self._sources.items()})
        return other


class Moments:
    """Of listed pairs of standardised variables."""

    def __init__(self, source: Any, rows: Array, columns: Array, weights: Any = 1.0) -> None:
        parts = [np.zeros((4, 0))]
        weights = np.ones(source.n) * weights
        for part in strips(rows.size, source.n):  # a sparse source makes these variables dense
            values, _, places = source.variables(np.append(rows[part], columns[part]))
            parts.append(np.zeros((4, places.size // 2)))
            ours, theirs = places.reshape(2, -1)
            standardised_moments(values, weights, ours, theirs, parts[-1])
        r, *self._fourth = np.hstack(parts)
        self.r = np.clip(r, -1.0, 1.0)

    def spread(self, least: Array | float) -> Array:
        """Var(xy − least · sign(r) · (x² + y²)/2). With least = 0 it is the paper's θ̂."""
        s = least * np.sign(self.r)
        squares, cross, sums = self._fourth
        return squares - s * cross + s * s * sums / 4 - (self.r - s) ** 2


class Guarded(Adjusted):
    """t = (|r| − least) √(n/v), against |ρ| ≤ least, with v = max(spread, (1 − least²)²) · n/m."""

    def __init__(self, inner: Any, lost: int, least: float) -> None:
        super().__init__(inner, lost)
        self.least = least
        self.normal_spread = (1 - least**2) ** 2

    def _least_r(self, cutoff: float) -> float:
        return self.least + cutoff * math.sqrt(self.normal_spread / self.rows_left)

    def _screening(self, cutoff: float) -> tuple[BlockSource, Scale, float]:
        return self.inner, UNIVERSAL["correlation"], self._least_r(cutoff)

    def _variance(self, moments: Moments, rows: Array, columns: Array) -> Array:
        return np.maximum(moments.spread(self.least), self.normal_spread) * self.n / self.rows_left

    def _size(self, moments: Moments, rows: Array, columns: Array) -> Array:
        excess = np.maximum(np.abs(moments.r) - self.least, 0)
        return excess * np.sqrt(self.n / self._variance(moments, rows, columns))

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        source, scale, cutoff = self._screening(cutoff)
        for found in source.candidates(panel, scale, _SAFELY * cutoff):
            rows, columns, sigma, unit = found
            if not scale.studentised:
                unit = source.deviations[rows] * source.deviations[columns]
            # Most of what passes a screen falls short in float64, and needs no more work.
            passed = np.abs(sigma) > _SAFELY * cutoff * unit
            yield self.pairs(rows[passed], columns[passed])

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        moments = Moments(self.inner, rows, columns)
        size = np.maximum(self._size(moments, rows, columns), 1e-100)
        return Candidates(rows, columns, moments.r, np.abs(moments.r) / size)


class _Uncentred(DenseSource):
    def _centre(self, values: Array) -> None:
        """Rotated rows must keep their mean, or r would change."""


class InRuns(Guarded):
    """For rows that depend on the others of their run, as a subject's or a series' do.

    In the cosine basis a run's rows are nearly uncorrelated, so there θ̂ is the long-run variance.
    """

    def __init__(self, inner: DenseSource, basis: Array, least: float, runs: Array) -> None:
        super().__init__(inner, basis.shape[1] - 1, least)
        self.rotated = _Uncentred(_by_cosines(inner.data, runs).T, 1, ddof=0)
        # A covariate that is constant within subjects takes its rows from their few means.
        leverage = np.sum(_by_cosines(basis[:, 1:].T, runs) ** 2, axis=0)
        self.weights = 1 / np.maximum(1 - leverage, 1e-6)

    def _screening(self, cutoff: float) -> tuple[BlockSource, Scale, float]:
        if self.least:
            return super()._screening(cutoff)
        return self.rotated, T_SCALE, cutoff * math.sqrt(1 - 1 / self.n)

    def _variance(self, moments: Moments, rows: Array, columns: Array) -> Array:
        long_run = Moments(self.rotated, rows, columns, self.weights).spread(self.least)
        gaussian = self.normal_spread + (np.abs(moments.r) - self.least) ** 2
        heaviness = np.maximum(moments.spread(self.least) / gaussian, 1)
        return np.maximum(super()._variance(moments, rows, columns), long_run * heaviness)


def _by_cosines(variables: Array, runs: Array) -> Array:
    """Each run of samples under the orthonormal cosine transform. ``runs`` numbers them from 0."""
    from scipy import fft

    lengths = np.bincount(runs)[runs]
    rotated = np.empty(variables.shape)
    order = np.argsort(runs, kind="stable")
    for length in np.unique(lengths):
        samples = order[lengths[order] == length].reshape(-1, length)
        for part in strips(*variables.shape):
            rotated[part, samples] = fft.dct(variables[part].take(samples, axis=1), norm="ortho")
    return rotated
