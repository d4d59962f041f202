"""Two groups of samples. Its σ̂ is atanh r₁ − atanh r₂, with a guarded standard error."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._kernels import shared_rows as kernels
from ..protocol import Candidates
from ..scales import UNIVERSAL, Scale
from ..tiles import Panel, Region
from .blocks import PairByPair, exceeding
from .dense import CentredSource, DenseSource
from .screen import DifferenceScreen, Screen, pays
from .sparse import SparseSource

Group = CentredSource | SparseSource

_ROUNDING = 1e-9


class TwoGroupSource(PairByPair):
    """Both groups are of one class, so that they share their panels.

    ``lost`` is the rows that each has spent on covariates.
    """

    def __init__(self, first: Group, second: Group, lost: tuple[int, ...] = (0, 0)) -> None:
        super().__init__(max(first.n, second.n), first.p)
        self.groups = (first, second)
        self.lost = lost
        self.least_error = math.sqrt(1 / (first.n - lost[0] - 3) + 1 / (second.n - lost[1] - 3))

    def restrict(self, region: Region) -> None:
        self.region = region
        for group in self.groups:
            group.restrict(region)

    def panels(self, passes: int = 1) -> list[Panel]:
        return max(self.groups, key=lambda group: group.n).panels(passes)

    def subset(self, chosen: Array) -> Self:
        first, second = (group.subset(chosen) for group in self.groups)
        return type(self)(first, second, self.lost)

    def in_each_group(self, rows: Array, columns: Array) -> Array:
        """For each group and pair, a row that starts with its number of samples and its r."""
        out = np.empty((2, rows.size, 5))
        for group, moments in zip(self.groups, out, strict=True):
            for part in strips(rows.size, group.n):  # a sparse group makes these variables dense
                values, seen, places = group.variables(np.append(rows[part], columns[part]))
                ours, theirs = places.reshape(2, -1)
                kernels.group_moments(values, seen, ours, theirs, moments[part])
        return out

    def pairs(self, rows: Array, columns: Array) -> Candidates:
        found = Candidates(rows, columns, *np.empty((2, rows.size)))
        first, second = self.in_each_group(rows, columns)
        first[:, 0] -= self.lost[0]
        second[:, 0] -= self.lost[1]
        kernels.differences(first, second, found.sigma, found.error)
        return found

    def _new_screen(self, scale: Scale, cutoff: float) -> Screen | None:
        first, second = self.groups
        if not (
            isinstance(first, DenseSource)
            and isinstance(second, DenseSource)
            and pays(self.n, self.p, cutoff)
        ):
            return None
        groups = (
            (lambda k: (first.data[k], first.norm[k])),
            (lambda k: (second.data[k], second.norm[k])),
        )
        return DifferenceScreen(groups, self.n, cutoff, cutoff * self.least_error)

    def _unscreened(self, panel: Panel, scale: Scale, cutoff: float) -> Iterator[Candidates]:
        """No standard error is under Fisher's, so his test passes every survivor."""

        def correlations(group: Group) -> Iterator[Array]:
            for _, sigma, unit in group.tiles(panel, UNIVERSAL["correlation"]):
                yield np.divide(sigma, unit, out=np.zeros(unit.shape), where=unit > 0)

        gap = math.tanh(cutoff * self.least_error)
        for columns, r, s in zip(panel.tiles(), *map(correlations, self.groups), strict=True):
            room = 1 - r * s - _ROUNDING
            passed = exceeding(r - s, room, room, gap, panel.rows.start, columns.start)
            yield self.pairs(passed.rows, passed.columns)
