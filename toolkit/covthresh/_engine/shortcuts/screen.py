"""An integer test that no surviving pair can fail. Float64 then decides on those that pass.

With variables of unit norm, let r = Σ xy and h = Σ x²y². A pair's t statistic exceeds τ exactly
when slope · r² > h, for a slope that depends on n and τ alone. A universal threshold is r² > bb′.
So an upper bound on |r| and a lower bound on h screen safely:

- Rounding moves x by a known length e. The integer product is exact, so by Cauchy–Schwarz it is
  within e + e′ + ee′ of r.
- Rounding the squares down, and summing over fewer samples, only lowers h. The more correlated
  a table is, the more samples it needs, and a pilot on a few variables shows how many.
- The comparison itself is a few float32 operations, which ``_SLACK`` covers many times over.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._kernels import integer_products as kernels
from ..tiles import DOUBLE_TILE, Panel, scratch
from . import precisions
from .precisions import KernelRows, Precision, Rounded

# From some columns to their centred values, and their standard deviations.
Variables = Callable[[slice | Array], tuple[Array, Array]]

_SLACK = 1e-5
_LEAST_CUTOFF = 2.0  # in standard errors of a null correlation; under it too much noise passes
_MOST_SAMPLES = 32_000  # the margin of 16 bits is then half a standard error
_FRACTIONS = 1, 0.75, 0.6, 0.5, 0.4, 0.3, 0.2  # of the samples, to try in h
_PILOT = 256  # variables to try them on
_PILOT_PAYS = 3000  # how many variables there must be in all
_RECHECK_COST = 3200, 16  # a + b·n, in samples of a 16-bit product; a is for missing the cache
_SUMS_SHAPE = 2, kernels.HEIGHT, kernels.WIDTH
_TERM_RANGE = 1e-18, 1e18  # so that a product of two is a normal float32 number
_FLOAT64_PAYS = 0.3  # the share of passing pairs at which a whole float64 tile costs as much
_LEEWAY = 0.01  # for the pairs that would pass at the next stage too


def is_wide(p: int) -> bool:
    """Whether so many variables fill more than one tile. Within one, float64 is quicker."""
    return p > DOUBLE_TILE


def may_pay(n: int, p: int, cutoff: float) -> bool:
    """Whether a screen may save time, at this cutoff on √n |r|."""
    return is_wide(p) and n <= _MOST_SAMPLES and cutoff > _LEAST_CUTOFF


class _ScreenSide(NamedTuple):
    """Some variables as the kernel takes them, with the terms (u, e, w, b)."""

    rows: KernelRows
    terms: Array


class Screen(ABC):
    """Rounds a table to integers, and lists the pairs that may survive.

    It keeps each run's integers, for the other strips. Threads may round one twice. A tile starts
    at the cheapest *stage*, and moves on if more than that stage's share passes. A screen must not
    be used unless it ``is_sound``: that says that an integer kernel works on this processor.
    """

    gap = 0.0
    shares: tuple[float, ...] = (_FLOAT64_PAYS,)

    def __init__(self, n: int, cutoff: float) -> None:
        sound = precisions.fastest_for(n, cutoff)
        self.precision: Precision = sound or precisions.HALVES
        self.is_sound = sound is not None
        self._sides: dict[tuple[int, int, int], _ScreenSide] = {}
        self._strips: dict[int, tuple[slice, Array]] = {}

    @abstractmethod
    def _side(self, columns: slice, stage: int) -> _ScreenSide:
        """These variables, rounded for this stage."""

    def passed(self, panel: Panel) -> Iterator[tuple[slice, Array | None]]:
        """The pairs that pass, in runs of tiles; or a tile's columns and None, if many there do."""
        run: list[Array] = []
        for columns, pairs in self._by_tile(panel):
            if pairs is not None:
                run.append(pairs)
            ends_run = pairs is None or columns.stop == panel.columns.stop
            # A long run's variables would leave the cache before float64 has seen them.
            if run and (ends_run or sum(part.size for part in run) > 2**15):
                yield columns, np.hstack(run)
                run = []
            if pairs is None:
                yield columns, None

    def _by_tile(self, panel: Panel) -> Iterator[tuple[slice, Array | None]]:
        first_stage = 0
        for columns in panel.tiles():
            for stage in range(first_stage, len(self.shares)):
                pairs = self._tile(panel, columns, stage)
                if pairs is not None:
                    break
            if columns.start > panel.rows.start:  # off the diagonal, the rest will be alike
                first_stage = stage
            yield columns, pairs

    def _tile(self, panel: Panel, columns: slice, stage: int) -> Array | None:
        ours = self._kept_side(panel.rows, stage)
        theirs = self._kept_side(columns, stage)
        latest = self._strips.get(stage)
        if not latest or latest[0] != panel.rows:  # a strip's panels come one after another
            latest = (panel.rows, self.precision.as_strip(ours.rows))
            self._strips[stage] = latest
        corner = panel.rows.start, columns.start
        return self._passing(ours, latest[1], theirs, corner, self.shares[stage])

    def _passing(
        self,
        ours: _ScreenSide,
        strip: Array,
        theirs: _ScreenSide,
        corner: tuple[int, int],
        share: float,
    ) -> Array | None:
        """The pairs of a tile that pass, or None if more than that share of them do."""
        capacity = int(share * ours.terms.shape[1] * theirs.terms.shape[1]) + 4 * kernels.WIDTH
        pairs = scratch("passed", (2, capacity), np.int32)
        sums = scratch(f"sums {self.precision.name}", _SUMS_SHAPE, self.precision.sums)
        count = kernels.passing(
            theirs.rows.words,
            theirs.rows.starts,
            theirs.terms,
            strip,
            ours.terms,
            ours.rows.first_steps,
            self.gap,
            corner,
            sums,
            pairs,
            capacity,
        )
        return None if count < 0 else pairs[:, :count].copy()

    def _kept_side(self, columns: slice, stage: int) -> _ScreenSide:
        key = (columns.start, columns.stop, stage)
        if key not in self._sides:
            self._sides[key] = self._side(columns, stage)
        return self._sides[key]

    def _rounded(self, values: Array, squares: bool = False) -> Rounded:
        part = self.precision.rounded(values, squares)
        return part._replace(error=part.error + part.error**2 / 2 + _SLACK)

    def _joined(self, first: Rounded, second: Rounded, terms: Array) -> _ScreenSide:
        return _ScreenSide(self.precision.as_rows(first, second), terms)


def _at_unit_norm(values: Array) -> tuple[Array, Array]:
    """Scale each variable to length 1. Also return the positions of the constant ones."""
    norm = np.sqrt(np.vecdot(values, values))
    return values * (1 / np.where(norm > 0, norm, 1.0))[:, None], np.flatnonzero(norm == 0)


def _terms(first: Rounded, w: Array, b: Array, count: int, constant: Array) -> Array:
    """The kernel's four terms (u, e, w, b) for each variable, in float32.

    A b of NaN fails every comparison, which suits constants and the padding past ``count``.
    """
    terms = np.array([first.unit, first.error, w, np.minimum(b, _TERM_RANGE[1])])
    terms[2:][terms[2:] < _TERM_RANGE[0]] = 0.0  # lowering these is safe; rounding one up is not
    terms[3, constant] = np.nan
    terms[3, count:] = np.nan
    return terms.astype(np.float32)


class SizeScreen(Screen):
    """Passes slope · r² > h; or with no slope, r² > bb′, where ``bound`` maps deviations to b.

    Under weights ``u`` the variables come as √u · x, and h is Σ u x²y².
    """

    def __init__(
        self,
        variables: Variables,
        shape: tuple[int, int],
        cutoff: float,
        slope: float = 0.0,
        bound: Callable[[Array], Array] = np.zeros_like,
        u: Array | None = None,
    ) -> None:
        n, p = shape
        self.to_squares = np.ones(n) if u is None else 1 / np.sqrt(u)
        super().__init__(n, cutoff)
        self.variables = variables
        self.slope = slope
        self.bound = bound
        self.samples: list[Array] = [np.arange(n if slope else 0)]  # in h, at each stage
        if self.is_sound and slope and p >= _PILOT_PAYS:
            part = self._cheapest_samples(np.linspace(0, p - 1, _PILOT).astype(np.intp))
            if part.size < n:
                self.samples.insert(0, part)
                self.shares = (n - part.size) / self._recheck_cost(n) + _LEEWAY, _FLOAT64_PAYS

    def _recheck_cost(self, n: int) -> float:
        """The cost of one pair in float64, counted in samples of an integer product."""
        return self.precision.speed * (_RECHECK_COST[0] + _RECHECK_COST[1] * n)

    def _cheapest_samples(self, pilot: Array) -> Array:
        """The samples to use in h, from trials on a few variables.

        More samples cost more for every pair, and let fewer through. The largest go first.
        """
        variables = self.variables(pilot)
        order = np.argsort(-np.sum(_at_unit_norm(variables[0])[0] ** 2, axis=0), kind="stable")
        least = math.inf
        best = order
        for fraction in _FRACTIONS:
            samples = order[: 4 * math.ceil(fraction * order.size / 4)]
            side = self._rounded_side(*variables, samples)
            passed = self._passing(side, self.precision.as_strip(side.rows), side, (0, 0), 2.0)
            share = 1.0 if passed is None else passed.size / _PILOT**2
            cost = samples.size + share * self._recheck_cost(order.size)
            if cost > least:
                break
            least = cost
            best = samples
        return np.sort(best)

    def _side(self, columns: slice, stage: int) -> _ScreenSide:
        return self._rounded_side(*self.variables(columns), self.samples[stage])

    def _rounded_side(self, values: Array, deviations: Array, samples: Array) -> _ScreenSide:
        values, constant = _at_unit_norm(values)
        squares = np.square(values.take(samples, axis=1))
        squares *= self.to_squares[samples]
        first = self._rounded(values)
        second = self._rounded(squares, squares=True)
        w = (1 - _SLACK) * second.unit / math.sqrt(self.slope or 1)
        b = np.zeros(first.unit.size)
        with np.errstate(all="ignore"):
            b[: len(values)] = (1 - _SLACK) * self.bound(deviations)
        return self._joined(first, second, _terms(first, w, b, len(values), constant))


class DifferenceScreen(Screen):
    """Passes |r − s| > gap · (1 − rs), for the correlations r and s in two groups."""

    def __init__(
        self, groups: tuple[Variables, Variables], n: int, cutoff: float, gap: float
    ) -> None:
        # Both groups' margins count, and a pair that passes costs more.
        super().__init__(math.ceil(2.5 * n), cutoff)
        self.groups = groups
        self.gap = gap

    def _side(self, columns: slice, stage: int) -> _ScreenSide:
        first_group, second_group = self.groups
        x, x_constant = _at_unit_norm(first_group(columns)[0])
        y, y_constant = _at_unit_norm(second_group(columns)[0])
        first = self._rounded(x)
        second = self._rounded(y)
        errors = first.error + second.error
        b = errors + self.gap * (errors + errors**2)
        constant = np.union1d(x_constant, y_constant)
        return self._joined(first, second, _terms(first, second.unit, b, len(x), constant))
