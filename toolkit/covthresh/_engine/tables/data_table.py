"""What the engine needs of any kind of table."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..memo import Memo
from ..records import Candidates
from ..tiles import Panel, Region


@dataclass
class Block:
    """Some variables on some samples. Two blocks make a tile."""

    columns: Any  # their positions in the table, as a slice or an array
    values: Array  # a row for each variable
    deviations: Array  # their standard deviations on these samples
    n: float  # the effective number of these samples

    @cached_property
    def squares(self) -> Array:
        return np.square(self.values)


class DataTable(ABC):
    """n samples of p variables, which give the paper's σ̂ and its standard error √(θ̂/n).

    A tile that a method returns is valid until the same thread asks for the next one.
    """

    has_gaps = False
    takes_any_columns = True  # whether a block may be of any variables, and not only of a panel's

    def __init__(self, n: int, p: int) -> None:
        self.n = n
        self.p = p
        self.effective_n = float(n)  # under weights w it is (Σw)² / Σw²
        self.variances = np.empty(p)  # NaN marks one that is out of float64's range
        self.memo = Memo()

    @cached_property
    def deviations(self) -> Array:
        return np.sqrt(self.variances)

    @property
    def n_bytes(self) -> int:
        """About how much memory the table holds."""
        return 8 * self.n * self.p

    @abstractmethod
    def block(self, columns: Any, samples: Array | None = None) -> Block:
        """These variables, on the given samples or on all."""

    @abstractmethod
    def moments(self, left: Block, right: Block) -> tuple[Array, Array]:
        """A tile of σ̂, and a tile of its standard error."""

    def covariance(self, left: Block, right: Block, buffer: str = "sigma") -> Array:
        """A tile of σ̂ alone. Tiles in different ``buffer``s do not overwrite each other."""
        return self.moments(left, right)[0]

    @abstractmethod
    def pair_moments(self, rows: Array, columns: Array) -> Candidates:
        """σ̂ and its standard error for listed pairs."""

    @abstractmethod
    def variables(self, chosen: Array) -> tuple[Array, Array, Array]:
        """The chosen variables in dense form, for sums that the table does not offer.

        Returns an array with a variable in each row, in any unit; an array with 1 where a value is
        observed, of which one row serves for a complete table; and the row of each chosen variable.
        """

    def shared_samples(self, rows: Array, columns: Array) -> Array:
        """For each listed pair, the number of samples in which both variables are observed."""
        return np.broadcast_to(np.int64(self.n), rows.shape)

    def panels(self, region: Region, passes: int = 1) -> list[Panel]:
        """The cut of a region that suits a task which visits each tile so many times."""
        return region.panels(self.n, passes=passes)
