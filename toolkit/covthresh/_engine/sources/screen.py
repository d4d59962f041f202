"""An integer test that no surviving pair can fail. Float64 then decides on those that pass.

With variables of unit norm, let r = Σ xy and h = Σ x²y². A pair's t statistic exceeds τ exactly
when slope · r² > h, for a slope that depends on n and τ alone. A universal threshold is r² > bb′.
So an upper bound on |r| and a lower bound on h screen safely:

- Rounding moves x by a known length e. The integer product is exact, so by Cauchy–Schwarz it is
  within e + e′ + ee′ of r.
- Rounding the squares down, and summing over fewer samples, only lowers h.
- The comparison itself is a few float32 operations, which ``_SLACK`` covers many times over.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._kernels import integer_products as kernels
from ..tiles import DOUBLE_TILE, Panel, aligned, scratch

Variables = Callable[[slice], tuple[Array, Array]]  # centred values, and standard deviations

_SLACK = 1e-5
_LEAST_CUTOFF = 2.0  # in standard errors of a null correlation; under it too much noise passes
_LEAST_BYTE_CUTOFF = 2.55  # the same, once the margin of 8 bits is taken off
_MOST_SAMPLES = 32_000  # the margin of 16 bits is then half a standard error
_PARTIAL_T_SQUARED = 11.0  # h uses just enough samples that noise must reach this t²
_LEAST_SAMPLES = 32
_TERM_RANGE = 1e-18, 1e18  # so that a product of two is a normal float32 number
_CROWDED = 0.12  # past this share of marked pairs, whole float64 tiles are cheaper


def pays(n: int, p: int, cutoff: float) -> bool:
    """``cutoff`` is in standard errors of a null correlation."""
    return p > DOUBLE_TILE and n <= _MOST_SAMPLES and cutoff > _LEAST_CUTOFF


@cache
def bytes_are_faster() -> bool:
    """Wider vectors, or a fused instruction for 16 bits, leave AVX2's byte product no lead."""
    has = kernels.processor_has
    return has("avx2") and not (has("avx512bw") or has("avxvnni"))


class _Rounded(NamedTuple):
    """Variables as the kernel's rows, padded with zeros to whole groups."""

    rows: Array
    starts: Array
    unit: Array
    error: Array


_Side = tuple[_Rounded, _Rounded, Array]  # two parts, and the terms (u, e, w, b)


class Screen(ABC):
    """It keeps each tile's integers, for the other strips. Threads may round one twice."""

    gap = 0.0

    def __init__(self, n: int, cutoff: float) -> None:
        margin = n / math.sqrt(3) / kernels.BYTE_NORM
        self.in_bytes = bytes_are_faster() and n <= 1000 and cutoff - margin > _LEAST_BYTE_CUTOFF
        self._sides: dict[tuple[int, int], _Side] = {}
        self._strip: tuple[slice | None, list[Array]] = None, []

    @abstractmethod
    def _side(self, columns: slice) -> _Side:
        """A ``b`` of NaN fails every comparison, which suits constants and padding."""

    def passed(self, panel: Panel) -> Iterator[tuple[slice, Array | None]]:
        """The pairs that pass, in runs of tiles; or a tile's columns and None, if many there do."""
        run: list[Array] = []
        for columns, pairs in self._by_tile(panel):
            if pairs is not None:
                run.append(pairs)
            if run and (pairs is None or columns.stop == panel.columns.stop):
                yield columns, np.hstack(run)
                run = []
            if pairs is None:
                yield columns, None

    def _by_tile(self, panel: Panel) -> Iterator[tuple[slice, Array | None]]:
        *strip, strip_terms = self._kept_side(panel.rows)
        if (latest := self._strip)[0] != panel.rows:  # a strip's panels come one after another
            latest = self._strip = panel.rows, list(map(self._packed, strip))
        pairs, given_up = scratch("passed", (2, int(_CROWDED * panel.side**2)), np.int32), False
        for columns in panel.tiles():
            count, offset = -1, columns.start - panel.rows.start
            if not given_up:
                *parts, terms = self._kept_side(columns)
                first, second = (
                    (a.rows, a.starts, b) for a, b in zip(parts, latest[1], strict=True)
                )
                count = kernels.passing(first, second, terms, strip_terms, self.gap, offset, pairs)
            given_up = count < 0 < offset  # off the diagonal, the rest will be crowded too
            corner = np.array([[panel.rows.start], [columns.start]], np.int32)
            yield columns, None if count < 0 else pairs[:, :count] + corner

    def _kept_side(self, columns: slice) -> _Side:
        if (key := (columns.start, columns.stop)) not in self._sides:
            self._sides[key] = self._side(columns)
        return self._sides[key]

    def _rounded(self, values: Array, down: bool = False) -> _Rounded:
        count, n = values.shape
        padded = -(-count // kernels.WIDTH) * kernels.WIDTH
        rows, (unit, error) = np.zeros((padded, n + n % 2), np.int16), np.zeros((2, padded))
        sizes = (
            (kernels.BYTE_NORM, kernels.BYTE_LIMIT) if self.in_bytes else (kernels.HALF_NORM,) * 2
        )
        kernels.quantise(values, sizes[0], float(sizes[1]), down, rows, unit, error)
        error += error**2 / 2 + _SLACK
        if not self.in_bytes:
            return _Rounded(rows, np.zeros(padded, np.int32), unit, error)
        starts = (-kernels.BYTE_LIMIT * rows.sum(axis=1)).astype(np.int16)
        twice = rows.astype(np.int8).view(np.uint16) * np.uint32(0x10001)
        return _Rounded(twice.view(np.int16), starts, unit, error)

    def _packed(self, part: _Rounded) -> Array:
        if self.in_bytes:
            pairs = (part.rows[:, ::2].copy().view(np.uint8) + kernels.BYTE_LIMIT).view(np.int16)
        else:
            pairs = part.rows.view(np.int32)
        groups = pairs.reshape(len(pairs) // kernels.WIDTH, kernels.WIDTH, pairs.shape[1]).mT
        packed = aligned(groups.shape, pairs.dtype)
        packed[:] = groups
        return packed


def _at_unit_norm(values: Array) -> tuple[Array, Array]:
    """And where that cannot be, for a constant."""
    norm = np.sqrt(np.vecdot(values, values))
    return values * (1 / np.where(norm > 0, norm, 1.0))[:, None], np.flatnonzero(norm == 0)


def _terms(first: _Rounded, w: Array, b: Array, count: int, constant: Array) -> Array:
    terms = np.array([first.unit, first.error, w, np.minimum(b, _TERM_RANGE[1])])
    terms[2:][terms[2:] < _TERM_RANGE[0]] = 0.0  # lowering these is safe; rounding one up is not
    terms[3, constant] = terms[3, count:] = np.nan
    return terms.astype(np.float32)


class SizeScreen(Screen):
    """Passes slope · r² > h; or with no slope, r² > bb′, where ``bound`` maps deviations to b."""

    def __init__(
        self,
        variables: Variables,
        n: int,
        cutoff: float,
        slope: float = 0.0,
        bound: Callable[[Array], Array] = np.zeros_like,
    ) -> None:
        super().__init__(n, cutoff)
        self.variables, self.slope, self.bound = variables, slope, bound
        # In bytes, h is rounded down by more and costs less, so it takes more samples.
        reach = math.sqrt(_PARTIAL_T_SQUARED) + self.in_bytes * n / kernels.BYTE_NORM
        self.samples = min(n, max(_LEAST_SAMPLES, math.ceil(n * slope * reach**2))) if slope else 0

    def _side(self, columns: slice) -> _Side:
        values, deviations = self.variables(columns)
        values, constant = _at_unit_norm(values)
        first, second = self._rounded(values), self._rounded(values[:, : self.samples] ** 2, True)
        w, b = (1 - _SLACK) * second.unit / math.sqrt(self.slope or 1), np.zeros(first.unit.size)
        with np.errstate(all="ignore"):
            b[: len(values)] = (1 - _SLACK) * self.bound(deviations)
        return first, second, _terms(first, w, b, len(values), constant)


class DifferenceScreen(Screen):
    """Passes |atanh r − atanh s| > distance, which is |r − s| > tanh(distance) · (1 − rs)."""

    def __init__(
        self, groups: tuple[Variables, Variables], n: int, cutoff: float, distance: float
    ) -> None:
        # Both groups' margins count, and a pair that passes costs more.
        super().__init__(math.ceil(2.5 * n), cutoff)
        self.groups, self.gap = groups, math.tanh(distance)

    def _side(self, columns: slice) -> _Side:
        (x, x_constant), (y, y_constant) = (_at_unit_norm(g(columns)[0]) for g in self.groups)
        first, second = self._rounded(x), self._rounded(y)
        errors = first.error + second.error
        b = errors + self.gap * (errors + errors**2)
        return (
            first,
            second,
            _terms(first, second.unit, b, len(x), np.union1d(x_constant, y_constant)),
        )
