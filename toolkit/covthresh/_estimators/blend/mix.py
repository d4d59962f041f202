"""The parts of the blend with their weights, and the matrix that they make on some rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._base.aliases import Array
from ..._engine.passes.triangle import Triangle
from ..._engine.records import Pairs
from ..._linalg.csr import entry_rows, with_data
from ..._linalg.structured import Structured
from .principal import Components


class Thresholding(NamedTuple):
    """How the remainder of some factors is thresholded, and what that gives on each split."""

    factors: int
    cutoffs: Array  # on t, for each class of pairs and each level
    weights: Array  # of those levels
    on_splits: list[csr_array]  # upper triangles

    def levels(self, p: int) -> tuple[float | None, ...]:
        """Each class's mean δ; None where it keeps nothing."""
        deltas: list[float | None] = []
        for weights, cutoffs in zip(self.weights, self.cutoffs, strict=True):
            if weights.any():
                mean_cutoff = weights @ cutoffs / weights.sum()
                deltas.append(float(mean_cutoff / math.sqrt(math.log(p))))
            else:
                deltas.append(None)
        return tuple(deltas)


class Mix(NamedTuple):
    """Off the diagonal, Σ_K w_K (F_K + T_K) + nonlinear · N + linear · L.

    F_K is K factors, and T_K their thresholded remainder. The identity has the weight that is left.
    """

    remainders: Sequence[tuple[Thresholding, float]] = ()
    nonlinear: float = 0.0
    linear: float = 0.0

    def matrix(self, components: Components, thresholded: Sequence[csr_array]) -> Structured:
        """The mix on the components' rows, given each remainder's thresholded upper triangle."""
        gains = self.nonlinear * components.nonlinear + self.linear * components.linear
        upper = None
        for (rule, weight), remainder in zip(self.remainders, thresholded, strict=True):
            gains += weight * components.factor_gains(rule.factors)
            part = with_data(remainder, weight * remainder.data)
            upper = part if upper is None else upper + part
        rank = np.flatnonzero(gains).max(initial=-1) + 1
        loadings = components.directions(rank)
        # Nonlinear shrinkage corrects each variance for what it takes to be the factors' errors.
        corrected = np.einsum("ik,k,ik->i", loadings, components.nonlinear[:rank], loadings)
        corrected += components.base
        variances = components.variances + self.nonlinear * (corrected - components.variances)
        loadings *= np.sqrt(gains[:rank])
        diagonal = variances - np.vecdot(loadings, loadings)
        triangle = Triangle(variances.size)
        if upper is not None:
            triangle.add([Pairs(entry_rows(upper), upper.indices, upper.data, upper.data)])
        return Structured(triangle.symmetric(diagonal)[0], loadings)

    def on_split(self, components: Components, k: int) -> Structured:
        return self.matrix(components, [rule.on_splits[k] for rule, _ in self.remainders])

    def weights(self) -> dict[str, float]:
        """Each part's weight, under the name that a ``BlendFit`` gives it."""
        weights = {f"remainder of {rule.factors}": weight for rule, weight in self.remainders}
        weights["nonlinear"] = self.nonlinear
        weights["linear"] = self.linear
        weights["identity"] = max(0.0, 1 - sum(weights.values()))
        return weights

    def levels(self, p: int) -> dict[int, tuple[float | None, ...]]:
        """For each number of factors, the mean δ of each class of pairs."""
        return {rule.factors: rule.levels(p) for rule, _ in self.remainders}
