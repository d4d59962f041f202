"""The paper's σ̂ and √(θ̂/n) on a complete table, from two Gram matrices."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.weighting import effective_weights
from ..._kernels import moments as kernels
from ..._kernels.pair_sums import pair_moments, weighted_pair_moments
from ..protocol import Candidates, Fold, Split, SplitTile
from ..scales import Scale
from ..tiles import Panel, product
from .blocks import Block, BlockSource, Made, apply_guard, load
from .partition import Partition, Side, partitions
from .screen import Screen, SizeScreen, pays
from .screened_fold import ScreenedFold
from .subtraction import Parted, by_subtraction, parted

_KEPT_VALUES = 2**24  # of the whole table over all splits, to keep from strip to strip
_KEPT_SAMPLES = 2**14  # of a strip's variables over all splits, to keep from tile to tile


@dataclass
class WeightedBlock(Block):
    """Its values are √u · x and its squares √u · x², so that each product is a weighted sum."""

    u: Array

    @cached_property
    def squares(self) -> Array:
        return np.square(self.values) / np.sqrt(self.u)


def _weights_of(block: Block) -> Array:
    return block.u if isinstance(block, WeightedBlock) else np.ones(block.values.shape[1])


class CentredSource(BlockSource):
    """Each row of ``data`` is a centred variable over its ``scale``, and has length ``norm``.

    If ``guarded``, θ̂ is kept from falling under σ̂ᵢᵢσ̂ⱼⱼ. Any ``weights`` enter every mean and sum.
    """

    _per_variable = (*BlockSource._per_variable, "data", "scale", "norm")

    def __init__(
        self,
        X: Any,
        n_jobs: int | None,
        ddof: int = 1,
        guarded: bool = False,
        weights: Array | None = None,
    ) -> None:
        super().__init__(*X.shape)
        self.ddof = ddof
        self.guarded = guarded
        self.is_weighted = weights is not None
        self.u = effective_weights(weights, np.arange(self.n))
        self._size = float(self.u.sum())
        self.scale = np.empty(self.p)
        self.norm = np.empty(self.p)
        self.data = load(X, n_jobs, self._standardise)

    @property
    def effective_n(self) -> float:
        return self._size

    def _centre(self, values: Array) -> None:
        # Removing one value makes a constant exactly 0, and keeps digits under a large mean.
        values -= values[:, [self.u.argmax()]]
        means = values @ self.u / self._size if self.is_weighted else values.mean(axis=1)
        values -= means[:, None]

    def _standardise(self, values: Array, columns: slice) -> None:
        """In place. NaN marks a variable that is out of float64's range, for the caller."""
        with np.errstate(all="ignore"):
            self._centre(values)
            square = np.vecdot(values * self.u if self.is_weighted else values, values)
            usable = (square > 1e-302) & (square < 1e306)
            square[~usable] = np.where(values[~usable].any(axis=1), np.nan, 0.0)
            self.scale[columns] = scale = np.where(usable, 2 ** np.floor(np.log2(square) / 2), 1.0)
            values *= 1 / scale[:, None]
        self.norm[columns] = np.sqrt(square) / scale
        self.variances[columns] = square / (self._size - self.ddof)

    def block(self, columns: slice | Array, rows: Array | None = None) -> Block:
        values = self.data[columns]
        norm = self.norm[columns]
        u = self.u
        if rows is not None:
            whole = values
            values = np.empty((norm.size, rows.size))
            norm = np.empty(norm.size)
            kernels.take_rows(whole, rows, values, norm)
        if not self.is_weighted:
            root = math.sqrt(values.shape[1] - self.ddof)
            return Block(columns, values, norm * self.scale[columns] / root)
        if rows is not None:
            u = effective_weights(u, rows)
            values -= (values @ u / u.sum())[:, None]
        values = values * np.sqrt(u)
        deviations = np.sqrt(np.vecdot(values, values) / (u.sum() - 1)) * self.scale[columns]
        return WeightedBlock(columns, values, deviations, u)

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        sigma = product(buffer, left.values, right.values)
        scales = self.scale[left.columns], self.scale[right.columns]
        kernels.finish_covariance(sigma, *scales, _weights_of(left).sum() - self.ddof)
        return sigma

    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = product("sigma", left.values, right.values)
        error = product("error", left.squares, right.squares)
        scales = (self.scale[left.columns], self.scale[right.columns])
        u = _weights_of(left)
        n = u.sum()
        if kernels.finish_moments(sigma, error, *scales, n, self.ddof):
            kernels.mend_errors(error, (left.values, right.values), scales, u, self.ddof)
        if self.guarded:
            apply_guard(error, left.deviations[:, None], right.deviations, n)
        return sigma, error

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        listed = (self.data, self.scale, rows, columns)
        out = np.empty((2, rows.size))
        if self.is_weighted:
            weighted_pair_moments(*listed, self.u, kernels.CANCELLATION, out)
        else:
            pair_moments(*listed, self.ddof, kernels.CANCELLATION, out)
        found = Candidates(rows, columns, *out)
        if self.guarded:
            ours, theirs = np.sqrt([self.variances[rows], self.variances[columns]])
            apply_guard(found.error, ours, theirs, self._size)
        return found

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        """Rows of values and of flags for the observed ones, and where the chosen are in them."""
        return self.data, np.ones((1, self.n)), chosen


class DenseSource(CentredSource):
    """The same answers by two short cuts: an integer screen, and folds by subtraction."""

    def _new_screen(self, scale: Scale, cutoff: float, rows: Array | None = None) -> Screen | None:
        u = self.u if rows is None else effective_weights(self.u, rows)
        n = float(u.sum())
        shape = (u.size, self.p)

        def variables(columns: slice | Array) -> tuple[Array, Array]:
            block = self.block(columns, rows)
            return block.values, block.deviations

        if not scale.studentised:
            # On covariances, the columns of larger variance let the most through.
            usual = np.quantile(np.sqrt(self.variances), [0.75]) + 1e-150
            errors = cutoff * math.sqrt(n) * (scale.factors(usual) / usual).item() ** 2
            if not pays(*shape, math.inf if cutoff else 0.0):
                return None
            return SizeScreen(
                variables, shape, errors, bound=lambda d: cutoff * (scale.factors(d) / d) ** 2
            )
        if not pays(*shape, cutoff):
            return None
        if self.guarded:  # it never exceeds √n |r|
            return SizeScreen(
                variables, shape, cutoff, bound=lambda d: np.full(d.size, cutoff / math.sqrt(n))
            )
        divisor = n - self.ddof
        slope = (n * (n - 1 + self.ddof) / cutoff / cutoff + 2 * divisor - n) / divisor**2
        return SizeScreen(variables, shape, slope**-0.5, slope, u=u) if slope > 0 else None

    def fold(self, split: Split, scale: Scale) -> Fold | None:
        if not (scale.studentised and self.ddof == 1 and pays(split.train.size, self.p, math.inf)):
            return None

        def make() -> Fold:
            return ScreenedFold(
                self.data,
                self.scale,
                self.u,
                split,
                self.guarded,
                screen=lambda cutoff: self._new_screen(scale, cutoff, split.train),
                whole_tile=lambda rows, columns: self._split_tile(rows, columns, scale, split),
            )

        return self._latest("fold", (split.train.tobytes(), split.validation.tobytes()), make)

    def split_tiles(
        self, panel: Panel, scale: Scale, splits: Sequence[Split]
    ) -> Iterator[SplitTile]:
        key = b"".join(part.tobytes() for split in splits for part in split[:2])
        if not any(split.exhaustive for split in splits):
            return super().split_tiles(panel, scale, splits)
        several = panel.columns != panel.rows  # a lone diagonal tile gains nothing
        if several and scale.studentised and not self.guarded and partitions(splits, self.n):
            return self._by_partition(panel, scale, splits, key)
        return self._by_subtraction(panel, scale, splits, key)

    def _kept_by_run(
        self, kind: str, key: bytes, make: Callable[[slice], Made]
    ) -> Callable[[slice], Made]:
        """``make``, but once for each run of variables in a pass."""
        made: dict[tuple[int, int], Made] = self._latest(kind, key, dict)

        def kept(columns: slice) -> Made:
            run = (columns.start, columns.stop)
            if run not in made:
                made[run] = make(columns)
            return made[run]

        return kept

    def _by_partition(
        self, panel: Panel, scale: Scale, splits: Sequence[Split], key: bytes
    ) -> Iterator[SplitTile]:
        partition = Partition(splits, self.u)

        def fresh(columns: slice) -> Side | None:
            return partition.side(self.data[columns], self.scale[columns])

        fits = 2 * self.data.size <= _KEPT_VALUES
        side = self._kept_by_run("sides", key, fresh) if fits else fresh
        left = side(panel.rows)
        for columns in panel.tiles():
            right = side(columns) if left and columns != panel.rows else None
            tile = left and right and partition.tile(left, right)
            if tile:
                yield tile
            else:
                yield from self._by_subtraction(replace(panel, columns=columns), scale, splits, key)

    def _by_subtraction(
        self, panel: Panel, scale: Scale, splits: Sequence[Split], key: bytes
    ) -> Iterator[SplitTile]:
        def fresh(columns: slice) -> Iterable[Parted | None]:
            return parted(self.data[columns], self.scale[columns], self.u, splits)

        parts: Callable[[slice], Iterable[Parted | None]] = fresh
        if self.data.size * len(splits) <= _KEPT_VALUES:
            parts = self._kept_by_run("parted", key, lambda columns: list(fresh(columns)))
        kept = list(parts(panel.rows)) if self.n * len(splits) <= _KEPT_SAMPLES else None
        strip = self.data[panel.rows] * self.u
        for columns in panel.tiles():
            whole = product("whole", strip, self.data[columns])
            others = iter(parts(columns))
            for split, left in zip(splits, kept or parts(panel.rows), strict=True):
                right = left if columns == panel.rows else next(others)
                tile = left and right and by_subtraction(scale, left, right, whole, self.guarded)
                yield tile or self._split_tile(panel.rows, columns, scale, split)
