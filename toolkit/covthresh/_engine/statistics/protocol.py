"""The two kinds of statistic.

A ``TileStatistic`` gives an estimate and its standard error, a tile at a time. It can be
thresholded and cross-validated. A ``PairTest`` gives a t statistic for listed pairs, and serves
networks. It may name a cheaper statistic, its *envelope*, that finds the pairs worth testing.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..records import Candidates, Pairs
from ..scales import Scale
from ..tables.data_table import Block, DataTable


class Bound(Enum):
    """An inequality that a statistic obeys, and that an integer screen can therefore test."""

    PAPERS_T = auto()  # |t| is at most the paper's
    CORRELATION = auto()  # |t| is at most √n |r|
    FISHER_GAP = auto()  # t is (r₁ − r₂) / (1 − r₁r₂), for the correlations in two tables


class TileStatistic(ABC):
    """An estimate and its standard error for every pair. A subclass needs only ``tile``."""

    bound: Bound | None = None
    lists_pairs = False  # whether it has ``pairs``
    # Whether it is the table's own moments, followed by ``adjust``. Short cuts can then make those.
    uses_table_moments = False

    def __init__(self, table: DataTable, *others: DataTable) -> None:
        self.tables = (table, *others)
        self.table = max(self.tables, key=attrgetter("n"))  # it decides the size of a tile
        self.variances = table.variances  # the estimate's diagonal

    @cached_property
    def deviations(self) -> Array:
        return np.sqrt(self.variances)

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        """One side of a tile: these variables, on the given samples or on all."""
        return self.table.block(columns, samples)

    def block_deviations(self, block: Block) -> Array:
        """The roots of the estimate's diagonal, on a block's own samples."""
        return block.deviations

    @abstractmethod
    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        """The estimates and their standard errors, with a row for each variable on the left."""

    def estimates(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        """The estimates alone. Tiles in different ``buffer``s do not overwrite each other."""
        return self.tile(left, right)[0]

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        """The same as ``tile``, for listed pairs."""
        raise NotImplementedError

    def adjust(self, standard_error: Array, left: Array, right: Array, n: float) -> None:
        """Change the table's standard errors in place, given both sides' standard deviations."""
        return


@dataclass
class GroupBlocks(Block):
    """The same variables in each of a statistic's tables."""

    groups: list[Block]

    @classmethod
    def of(cls, tables: tuple[DataTable, ...], columns: Any) -> "GroupBlocks":
        groups = [table.block(columns) for table in tables]
        first = groups[0]
        return cls(columns, first.values, first.deviations, first.n, groups)


class Envelope(NamedTuple):
    """The pairs where a tile statistic has |estimate| > cutoff · unit, on this scale."""

    statistic: TileStatistic
    scale: Scale
    cutoff: float

    @classmethod
    def of_every_pair(cls, statistic: TileStatistic) -> "Envelope":
        return cls(statistic, Scale(), -1.0)


class PairTest(ABC):
    """A t statistic with normal tails, for listed pairs. A subclass needs only ``pairs``.

    ``covariance`` is a tile statistic of the same variables, on which envelopes are built.
    """

    lists_pairs = True

    def __init__(self, covariance: TileStatistic) -> None:
        self.covariance = covariance
        self.table = covariance.table

    @abstractmethod
    def pairs(self, rows: Array, columns: Array) -> Pairs:
        """Each pair's correlation, or other measure of effect, and its t."""

    def envelope(self, cutoff: float) -> Envelope:
        """A set of pairs that is quick to find, and holds all those with |t| above the cutoff."""
        return Envelope.of_every_pair(self.covariance)

    def refine(self, found: Candidates) -> Pairs:
        """Test the pairs that the envelope found."""
        return self.pairs(found.rows, found.columns)
