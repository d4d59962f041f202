"""Warnings that depend on what a search found.

Each maps the variables' degrees and the cutoff on t to its message, or to None.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from ..._engine.tables.data_table import DataTable
from ..._inputs.design.regression import Design
from .network_options import NetworkOptions

RARE = 0.2  # a share of nonzero rows, chosen on the Twins table of gut genera
_SAMPLED_VALUES = 2**13
_GAUSSIAN_KURTOSIS = 3.0


@dataclass(frozen=True)
class RareColumns:
    """Warns of pairs among the variables that ``is_rare`` marks.

    Under "clr" a zero becomes minus its row's mean, so rare columns all follow that mean. Between
    groups, a rare column's correlation rests on the few rows where it is nonzero.
    """

    is_rare: Array

    def __call__(self, degrees: Array, cutoff: float) -> str | None:
        linked = np.count_nonzero(degrees[self.is_rare])
        if not linked:
            return None
        return (
            f"Pairs were found for {linked:,} columns that are zero in over {1 - RARE:.0%} of "
            "the rows. Here such rare columns make false pairs. Leave them out with "
            f"{option('min_prevalence', RARE)}."
        )


@dataclass(frozen=True)
class Ceiling:
    """The guarded t is bounded. Even at r = 1 it is only √(m / max(κ − 1, (1 + ρ₀)²)).

    Here m is the number of rows after covariates, κ the kurtosis, and ρ₀ the least correlation.
    """

    table: DataTable
    design: Design
    options: NetworkOptions

    def __call__(self, degrees: Array, cutoff: float) -> str | None:
        kurtosis = self._usual_kurtosis()
        if self._at(kurtosis) > cutoff:
            return None
        ways_out = []
        if self._at(_GAUSSIAN_KURTOSIS) > cutoff:
            ways_out.append(f"{option('transform', 'rank')}, since the tails are heavy")
        if self.design.runs is None and not self.table.has_gaps:
            ways_out.append(option("test", "sharp"))
        ways_out.append(f"fewer pairs, with {option('focus')}")
        return (
            f"Even a perfect correlation could not pass for many columns: on {self.table.n:,} "
            f"rows their t is at most {self._at(kurtosis):.1f}, and it needs {cutoff:.1f}. Use "
            f"{', or '.join(ways_out)}."
        )

    def _at(self, kurtosis: float) -> float:
        rows = self.table.n - self.design.n_covariates
        return math.sqrt(rows / max(kurtosis - 1, (1 + self.options.min_correlation) ** 2))

    def _usual_kurtosis(self) -> float:
        """An upper quartile. Mostly tied columns count as Gaussian, since no test does better."""
        n = self.table.n
        step = math.ceil(self.table.p / min(200, max(20, _SAMPLED_VALUES // n)))
        values, _, places = self.table.variables(np.arange(0, self.table.p, step))
        values = values[places]
        values = values[np.ptp(values, axis=1) > 0]
        if not values.size:
            return _GAUSSIAN_KURTOSIS
        squares = (values - values.mean(axis=1, keepdims=True)) ** 2
        kurtoses = np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2
        kurtosis = float(np.sort(kurtoses)[3 * kurtoses.size // 4])
        if kurtosis <= _GAUSSIAN_KURTOSIS:
            return kurtosis
        middles = np.sort(values, axis=1)[:, [n // 2]]
        return _GAUSSIAN_KURTOSIS if np.mean(values == middles) > 0.5 else kurtosis
