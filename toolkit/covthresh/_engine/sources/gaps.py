"""A table with gaps, where each pair uses the rows that it shares.

Two complete columns get the paper's σ̂ and θ̂. Any other pair gets Pearson's r on its shared rows
times its columns' standard deviations, and a t that is never above r · √(m − 2.5) for m rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._kernels import shared_rows as kernels
from ..protocol import Candidates, Split, SplitTile
from ..scales import Scale
from ..tiles import Panel, product, scratch
from .blocks import Block
from .dense import CentredSource
from .screen import Screen, SizeScreen, pays

_KEPT_SAMPLES = 2**12  # of a strip's variables over all splits, to keep from tile to tile


@dataclass
class _GappedBlock(Block):
    """``powers`` stacks x, x² and 1, or 0 in a gap, for x centred on all its observed values."""

    powers: Array
    means: Array
    complete: Array


class GappedSource(CentredSource):
    """``data`` has 0 in the gaps."""

    _per_variable = (*CentredSource._per_variable, "seen", "counts")

    def __init__(self, X: Any, n_jobs: int | None, guarded: bool = False) -> None:
        self.seen = np.empty(X.shape[::-1], np.bool_)
        self.counts = np.empty(X.shape[1], np.int64)
        super().__init__(X, n_jobs, guarded=guarded)

    def _standardise(self, values: Array, columns: slice) -> None:
        self.seen[columns] = seen = ~np.isnan(values)
        self.counts[columns] = counts = seen.sum(axis=1)
        # Removing one value first makes a constant exactly 0.
        values -= values[np.arange(len(values)), seen.argmax(axis=1), None]
        values[~seen] = 0.0
        values -= (values.sum(axis=1) / np.maximum(counts, 1))[:, None] * seen
        super()._standardise(values, columns)
        values *= seen
        self.variances[columns] *= _to_variance(counts) * (self.n - 1)

    def _powers(self, columns: slice) -> Array:
        return np.array([self.data[columns], self.data[columns] ** 2, self.seen[columns]])

    def _part(self, columns: slice, powers: Array, rows: Array | None) -> _GappedBlock:
        powers = powers if rows is None else powers.take(rows, axis=2)
        totals, _, counts = powers.sum(axis=2)
        means = totals / np.maximum(counts, 1)
        values = (powers[0] - means[:, None]) * powers[2]
        deviations = np.sqrt(np.vecdot(values, values) * _to_variance(counts)) * self.scale[columns]
        complete = np.flatnonzero(counts == values.shape[1])
        return _GappedBlock(columns, values, deviations, powers, means, complete)

    def block(self, columns: Any, rows: Array | None = None) -> Block:
        return self._part(columns, self._powers(columns), rows)

    def covariance(self, left: Any, right: Any, buffer: str = "sigma") -> Array:
        return _covariance(_sums("sums", left.powers, right.powers), left, right, buffer)

    def moments(self, left: Any, right: Any) -> tuple[Array, Array]:
        return self._moments(_sums("sums", left.powers, right.powers), left, right)

    def _moments(self, sums: Array, left: _GappedBlock, right: _GappedBlock) -> tuple[Array, Array]:
        whole = None
        if left.complete.size and right.complete.size:
            whole = super().moments(*map(self._complete_part, (left, right)))[1].copy()
        sigma = _covariance(sums, left, right, "sigma")
        error = product("error", left.squares, right.squares)
        ours, theirs = (np.array([side.means, side.deviations]) for side in (left, right))
        kernels.finish_error(sums, sigma, ours, theirs, error)
        if whole is not None:
            error[np.ix_(left.complete, right.complete)] = whole
        return sigma, error

    def _complete_part(self, block: _GappedBlock) -> Block:
        chosen = block.complete
        return Block(
            np.arange(self.p)[block.columns][chosen], block.values[chosen], block.deviations[chosen]
        )

    def split_tiles(
        self, panel: Panel, scale: Scale, splits: Sequence[Split]
    ) -> Iterator[SplitTile]:
        """The training sums are the whole less the fold, where that loses no digits."""

        def parts(columns: slice, powers: Array) -> Iterator[list[_GappedBlock]]:
            return ([self._part(columns, powers, rows) for rows in split[:2]] for split in splits)

        ours = self._powers(panel.rows)
        kept = list(parts(panel.rows, ours)) if self.n * len(splits) <= _KEPT_SAMPLES else None
        for columns in panel.tiles():
            theirs = self._powers(columns)
            whole = _sums("whole sums", ours, theirs)
            sides = kept or parts(panel.rows, ours), parts(columns, theirs)
            for split, (left, left_held), (right, right_held) in zip(splits, *sides, strict=True):
                sums = _sums("sums", left_held.powers, right_held.powers)
                target = _covariance(sums, left_held, right_held, "target")
                if not (split.exhaustive and kernels.subtract(whole, sums)):
                    sums = _sums("sums", left.powers, right.powers)
                yield SplitTile(*self._moments(sums, left, right), target, columns == panel.rows)

    def _listed(self, rows: Array, columns: Array) -> Array:
        out = np.empty((3, rows.size))
        kernels.gapped_pairs(self.data, self.seen, rows, columns, out)
        return out

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        r, error, shared = self._listed(rows, columns)
        unit = np.sqrt(self.variances[rows]) * np.sqrt(self.variances[columns])
        found = Candidates(rows, columns, r * unit, error * unit)
        whole = shared == self.n
        if whole.any():
            found.error[whole] = super().pairs(rows[whole], columns[whole]).error
        return found

    def shared_rows(self, rows: Array, columns: Array) -> Array:
        return self._listed(rows, columns)[2].astype(np.int64)

    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        return self.data, self.seen, chosen

    def _new_screen(self, scale: Scale, cutoff: float) -> Screen | None:
        if not (scale.studentised and pays(self.n, self.p, cutoff)):
            return None
        # t² is at most g² / (h − g²/m), and a survivor has m > cutoff² shared rows.
        n = self.n
        fewest = max(cutoff**2, 2 * self.counts.min() - self.n)
        slope = (n / (n - 1)) ** 2 * (cutoff**-2 + 1 / fewest)
        return SizeScreen(lambda k: (self.data[k], self.norm[k]), (n, self.p), slope**-0.5, slope)


def _sums(buffer: str, left: Array, right: Array) -> Array:
    """Tiles of Σx, Σx², m, Σy, Σy² and Σxy over shared rows, from two stacks of powers."""
    out = scratch(buffer, (6, left.shape[1], right.shape[1]))
    np.matmul(left.reshape(-1, left.shape[2]), right[2].T, out=out[:3].reshape(-1, out.shape[2]))
    np.matmul(left[2], right[:2].mT, out=out[3:5])
    np.matmul(left[0], right[0].T, out=out[5])
    return out


def _covariance(sums: Array, left: Block, right: Block, buffer: str) -> Array:
    sigma = scratch(buffer, sums.shape[1:])
    kernels.finish_covariance(sums, left.deviations, right.deviations, sigma)
    return sigma


def _to_variance(counts: Array) -> Array:
    return np.where(counts >= kernels.LEAST_SHARED, 1 / np.maximum(counts - 1, 1), 0.0)
