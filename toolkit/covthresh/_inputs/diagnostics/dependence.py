"""Notices rows that resemble their neighbours, as in a series or in batches."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.messages import warn
from ..design.regression import Design
from ..tables.sample import Sample
from .wrong_table import looks_like_prices

_MOST_ROWS = 2000
_MOST_COLUMNS = 300
_FAR_PAST_CHANCE = 5.0  # standard errors
_HARMLESS = -0.15, 0.04  # autocorrelations that leave the level nearly as it is
_DIFFERENCES = (
    "The columns are near random walks, on which a test has no power: use their differences, such "
    "as np.diff(X, axis=0), or returns in place of prices."
)


class LagOne(NamedTuple):
    """The columns' mean autocorrelation, less its mean over all orders of the rows."""

    value: float
    standard_errors: float
    n: int

    @classmethod
    def of(cls, values: Any, basis: Array | None = None) -> "LagOne":
        """From a run of rows, and evenly spread columns. They may be residuals on a ``basis``."""
        n, p = values.shape
        if not p:
            return cls(0.0, 0.0, n)
        top = max(0, (n - _MOST_ROWS) // 2)
        part = values[:, :: -(-p // _MOST_COLUMNS)][top : top + _MOST_ROWS]
        z = np.array(densified(part), np.float64)
        for limit in (2.5, np.inf):  # so that two outliers side by side prove nothing
            seen = ~np.isnan(z)
            z = np.where(seen, z - np.nansum(z, axis=0) / np.maximum(seen.sum(axis=0), 1), 0.0)
            z /= np.maximum(np.abs(z).max(axis=0), 1e-300)
            z = np.clip(z / np.maximum(z.std(axis=0), 1e-300), -limit, limit)
        n = len(z)
        lengths = np.vecdot(z, z)
        adjacent = np.vecdot(z[1:], z[:-1])
        if n < 8 or not lengths.any():
            return cls(0.0, 0.0, n)
        usual = -lengths.sum() / (n * (n - 1))
        gram = z.T @ z if n > z.shape[1] else z @ z.T
        variance = (np.vdot(gram, gram) - lengths @ lengths) / (n * (n - 1)) - usual**2
        expected: Any = usual
        if basis is not None:  # a regression makes the rows that share a fitted value opposed
            own = basis[top : top + n]
            expected = -np.vecdot(own[1:], own[:-1]) * lengths.sum() / (n - np.vdot(own, own))
        excess = np.sort(adjacent - expected)
        errors = excess[1:-1].sum() / math.sqrt(max(variance, 1e-300) * (n - 3))
        return cls(float(excess.mean() / lengths.mean()), float(errors), n)

    @property
    def is_dependent(self) -> bool:
        harmless = _HARMLESS[0] < self.value < _HARMLESS[1]
        return abs(self.standard_errors) > _FAR_PAST_CHANCE and not harmless

    @property
    def is_near_random_walk(self) -> bool:
        """A walk of n steps has about 1 − 5/n."""
        return self.is_dependent and self.value > min(max(1 - 12 / self.n, 0.7), 0.95)


def warn_on_dependent_rows(
    tables: Sequence[Sample], design: Design, group: str | None = None
) -> None:
    """Warn if what the design leaves of the rows resembles their neighbours."""
    if design.runs is not None and not design.is_series:
        return
    if any(looks_like_prices(table.values) for table in tables):  # which has had its own warning
        return
    lags = []
    for table in tables:
        if design.changes_values:
            lags.append(LagOne.of(design.residuals_of_some(table, _MOST_COLUMNS), design.basis))
        else:
            lags.append(LagOne.of(table.values))
    lag = min(lags, key=lambda own: (own.is_dependent, abs(own.value)))  # a pair needs both
    if design.is_series:
        if lag.is_near_random_walk:
            warn(f"The mean lag-one autocorrelation is {lag.value:.2f}. {_DIFFERENCES}")
    elif lag.is_dependent:
        ways_out = (
            "For batches or kinds of sample, pass covariates= (--adjust), or factors= "
            "(--factors) if they are unknown. For rows in time order, "
            "pass series=True (--series), and for repeated measures, subjects= (--subjects)."
        )
        if lag.is_near_random_walk:
            ways_out += f" {_DIFFERENCES}"
        rows = f"The rows of group {group}" if group else "The rows"
        warn(
            f"{rows} look dependent, which makes false pairs: the mean lag-one autocorrelation "
            f"is {lag.value:.2f}, far past chance. {ways_out}"
        )
