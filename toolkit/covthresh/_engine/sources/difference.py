"""Two groups' covariances, with divisor n. Its σ̂ is σ̂₁ − σ̂₂, with error √(θ̂₁/n₁ + θ̂₂/n₂)."""

import math
from typing import Any

import numpy as np

from ..._base.aliases import Array
from .blocks import Block, BlockSource
from .dense import CentredSource


class DifferenceSource(BlockSource):
    def __init__(self, first: Any, second: Any, n_jobs: int | None) -> None:
        self.groups = [CentredSource(X, n_jobs, ddof=0) for X in (first, second)]
        super().__init__(max(group.n for group in self.groups), first.shape[1])
        self.variances[:] = 1.0

    def block(self, columns: slice, rows: Array | None = None) -> Any:
        return [group.block(columns) for group in self.groups]

    def _in_group(self, k: int, left: Block, right: Block) -> tuple[Array, Array]:
        sigma, error = self.groups[k].moments(left, right)
        return sigma.copy(), error * math.sqrt(1 - 1 / self.groups[k].n)  # its θ̂ is over n − 1

    def moments(self, left: Any, right: Any) -> tuple[Array, Array]:
        (first, first_error), (second, second_error) = (
            self._in_group(k, left[k], right[k]) for k in (0, 1)
        )
        return first - second, np.hypot(first_error, second_error)
