"""From the inequality that a statistic obeys to the integer screen that tests it.

Here r and h are Σ xy and Σ x²y² for variables of length 1, and τ is a cutoff on |t|.
"""

import math
from typing import Any

import numpy as np

from ..._base.aliases import Array
from ..._base.weighting import effective_weights
from ..scales import Scale
from ..statistics.protocol import Bound, TileStatistic
from ..tables.centring import CentredTable
from .screen import DifferenceScreen, Screen, SizeScreen, Variables, may_pay


def screen_for(
    statistic: TileStatistic, scale: Scale, cutoff: float, samples: Array | None = None
) -> Screen | None:
    """A screen that passes every pair with |estimate| > cutoff · unit, on these samples or on all.

    None where no screen applies, or where none would pay.
    """
    table = statistic.table
    if statistic.bound is None or cutoff <= 0 or not isinstance(table, CentredTable):
        return None
    if statistic.bound is Bound.FISHER_GAP:
        screen = _for_two_groups(statistic, cutoff)
    elif table.has_gaps:
        screen = _for_gaps(table, cutoff) if scale.studentised else None
    elif scale.studentised:
        screen = _for_t(table, statistic.bound, cutoff, samples)
    else:
        screen = _for_universal(table, scale, cutoff)
    return screen if screen is not None and screen.is_sound else None


def _variables_of(table: CentredTable, samples: Array | None = None) -> Variables:
    def variables(columns: slice | Array) -> tuple[Array, Array]:
        if table.has_gaps:
            return table.data[columns], table.deviations[columns]
        block = table.block(columns, samples)
        return block.values, block.deviations

    return variables


def _for_t(
    table: CentredTable, bound: Bound, cutoff: float, samples: Array | None
) -> Screen | None:
    """A screen that passes every pair with |t| above the cutoff; None if none would pay."""
    u = table.u if samples is None else effective_weights(table.u, samples)
    if not may_pay(u.size, table.p, cutoff):
        return None
    n = float(u.sum())
    shape = (u.size, table.p)
    variables = _variables_of(table, samples)
    if bound is Bound.CORRELATION:

        def least_r(deviations: Array) -> Array:
            return np.full(deviations.size, cutoff / math.sqrt(n))

        return SizeScreen(variables, shape, cutoff, bound=least_r)

    # With σ̂ = r/d for d = n − ddof, the paper's t exceeds τ exactly when slope · r² > h.
    divisor = n - table.ddof
    slope = (n * (n - 1 + table.ddof) / cutoff / cutoff + 2 * divisor - n) / divisor**2
    if slope <= 0:
        return None
    return SizeScreen(variables, shape, slope**-0.5, slope, u=u)


def _for_universal(table: CentredTable, scale: Scale, cutoff: float) -> Screen | None:
    if not may_pay(table.n, table.p, math.inf):
        return None

    def least_r(deviations: Array) -> Array:
        """A pair's least |r| is the geometric mean of this over its two variables."""
        return cutoff * (scale.factors(deviations) / deviations) ** 2

    # On covariances, the columns of larger variance let the most through.
    usual_deviation = np.quantile(table.deviations, [0.75]) + 1e-150
    in_standard_errors = least_r(usual_deviation).item() * math.sqrt(table.effective_n)
    shape = (table.n, table.p)
    return SizeScreen(_variables_of(table), shape, in_standard_errors, bound=least_r)


def _for_gaps(table: CentredTable, cutoff: float) -> Screen | None:
    """On m shared samples, t² ≤ r² / (h − r²/m), apart from the divisors of a complete pair."""
    n = table.n
    if not may_pay(n, table.p, cutoff):
        return None
    _, observed, _ = table.variables(np.arange(table.p))
    fewest_shared = 2 * observed.sum(axis=1).min() - n
    # A pair with gaps needs m > τ² to survive. A complete pair has m = n, however large τ is.
    fewest_in_a_survivor = min(n, max(cutoff**2, fewest_shared))
    slope = (n / (n - 1)) ** 2 * (cutoff**-2 + 1 / fewest_in_a_survivor)
    return SizeScreen(_variables_of(table), (n, table.p), slope**-0.5, slope)


def _for_two_groups(statistic: Any, gap: float) -> Screen | None:
    first, second = statistic.tables
    if first.has_gaps or second.has_gaps:
        return None
    n = statistic.table.n
    in_standard_errors = math.atanh(min(gap, 1 - 1e-15)) / statistic.fisher_error
    if not may_pay(n, first.p, in_standard_errors):
        return None
    groups = (_variables_of(first), _variables_of(second))
    return DifferenceScreen(groups, n, in_standard_errors, gap)
