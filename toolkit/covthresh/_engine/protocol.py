"""All that the engine knows of its data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from .._base.aliases import Array
from .scales import Scale
from .tiles import Panel, Region


class Candidates(NamedTuple):
    """Pairs of one tile, by rows or by columns, with their float64 σ̂ and standard error."""

    rows: Array
    columns: Array
    sigma: Array
    error: Array

    def t(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            t = self.sigma / self.error
        if not self.error.all():
            t[self.sigma == 0] = 0.0
        return t

    def where(self, kept: Array) -> "Candidates":
        """A copy of the marked pairs."""
        at = np.flatnonzero(kept)
        return Candidates(*(array.take(at) for array in self))

    @staticmethod
    def joined(parts: Sequence["Candidates"]) -> "Candidates":
        return Candidates(*map(np.concatenate, zip(*parts, strict=True)))


class Split(NamedTuple):
    train: Array
    validation: Array
    exhaustive: bool  # whether each row is in exactly one part


class SplitTile(NamedTuple):
    """A training σ̂, its unit, and a validation σ̂."""

    sigma: Array
    unit: Array
    target: Array
    diagonal: bool


class Fold(Protocol):
    """One split of a source, for a risk curve that does not visit every pair."""

    def error_of_zero(self, weight: float) -> float:
        """The squared error when no pair survives, with covariances multiplied by ``weight``."""

    def pairs(self, rows: Array, columns: Array) -> SplitTile:
        """Listed pairs, as a tile of one row."""

    def candidates(self, panel: Panel, cutoff: float) -> Iterator[SplitTile]:
        """Tiles that hold every pair with |σ̂| > cutoff · unit."""


class Source(Protocol):
    """A table of n samples and p variables. What a method yields is valid until the next item."""

    n: int
    p: int
    variances: Array
    region: Region  # the pairs that its panels cover

    @property
    def effective_n(self) -> float:
        """The n of the formulas. Under weights w it is (Σw)² / Σw²."""

    @property
    def deviations(self) -> Array:
        """The roots of the variances."""

    def panels(self, passes: int = 1) -> list[Panel]:
        """The cut of the triangle for a task that visits each tile so many times."""

    def tiles(self, panel: Panel, scale: Scale) -> Iterator[tuple[slice, Array, Array]]:
        """Each tile's columns, its σ̂, and its unit on this scale."""

    def split_tiles(
        self, panel: Panel, scale: Scale, splits: Sequence[Split]
    ) -> Iterator[SplitTile]:
        """Each pair under each split, once. A tile may mix splits, and be padded with zeros."""

    def candidate_panels(self, scale: Scale, cutoff: float) -> list[Panel]:
        """The cut of the triangle that suits ``candidates``."""

    def candidates(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        """For each tile, a superset of the pairs with |σ̂| > cutoff · unit."""

    def pairs(self, rows: Array, columns: Array) -> Candidates | None:
        """The moments of listed pairs, or None if they cannot be had one by one."""

    def shared_rows(self, rows: Array, columns: Array) -> Array:
        """The number of samples behind each listed pair."""

    def fold(self, split: Split, scale: Scale) -> Fold | None:
        """Short cuts for one split, or None if there are none."""

    def forget(self) -> None:
        """Drop whatever was kept to speed up the passes so far."""

    def subset(self, chosen: Array) -> Self:
        """A source of the chosen variables only."""
