"""Notices rows that resemble their neighbours, as in a series or in batches."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.advice import can_take, either, option
from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.messages import warn
from ..._base.slices import evenly_spread
from ..._base.span import Span
from ..._kernels.moments import autocorrelations
from ..design.regression import Design
from ..tables.sample import Sample
from .near_copies import warn_of_near_copies
from .wrong_table import LEAST_PERSISTENCE, looks_like_prices, persistence

_MOST_ROWS = 2000
_MOST_COLUMNS = 300
_GLANCED_COLUMNS = 30
_LEAST_SERIES_ROWS = 12
_YARDSTICK_ROWS = 500
# Mean autocorrelations, short of which shuffled folds did no harm on simulated series.
_LEAST_FOLLOWING = 0.45
_LEAST_OSCILLATION = 0.25
_MOVING_ON = 1.3  # the mean squared difference of rows three apart, over that of neighbours
_SMOOTH_SHARE = 0.1  # of the columns, which is enough to mislead cross-validation
_FAR_PAST_CHANCE = 5.0  # standard errors
_CLIPPED_AT = 2.5  # standard deviations, so that two outliers side by side prove nothing
_HARMLESS = -0.15, 0.04  # autocorrelations that leave the level nearly as it is
_DIFFERENCES = (
    "The columns are near random walks, on which a test has no power: use their differences, or "
    "returns in place of prices."
)


class LagOne(NamedTuple):
    """The columns' mean autocorrelation, less its mean over all orders of the rows."""

    value: float
    standard_errors: float
    n: int
    persistence: float = 0.0  # the mean autocorrelation at a twentieth of the length

    @classmethod
    def of(cls, values: Any, span: Span | None = None) -> "LagOne":
        """From a run of rows, and evenly spread columns. They may be residuals on a ``span``.

        The products of neighbouring rows are compared with those of all pairs of rows.
        """
        n, p = values.shape
        if not p:
            return cls(0.0, 0.0, n)
        rows = _middle_rows(n)
        z = np.array(densified(values[:, evenly_spread(p, _MOST_COLUMNS)][rows]), np.float64)
        z = np.clip(_standardised(z), -_CLIPPED_AT, _CLIPPED_AT)
        z = _standardised(z)
        n = len(z)
        lengths = np.vecdot(z, z)
        adjacent = np.vecdot(z[1:], z[:-1])
        if n < 8 or not lengths.any():
            return cls(0.0, 0.0, n)

        usual = -lengths.sum() / (n * (n - 1))
        gram = z.T @ z if n > z.shape[1] else z @ z.T
        variance = (np.vdot(gram, gram) - lengths @ lengths) / (n * (n - 1)) - usual**2
        expected: Any = usual
        if span is not None:  # a regression makes the rows that share a fitted value opposed
            freedom = n - span.leverage[rows].sum()
            expected = -span.beside_diagonal()[rows][: n - 1] * lengths.sum() / freedom
        excess = np.sort(adjacent - expected)
        errors = excess[1:-1].sum() / math.sqrt(max(variance, 1e-300) * (n - 3))
        return cls(float(excess.mean() / lengths.mean()), float(errors), n, persistence(z))

    @property
    def is_dependent(self) -> bool:
        harmless = _HARMLESS[0] < self.value < _HARMLESS[1]
        return abs(self.standard_errors) > _FAR_PAST_CHANCE and not harmless

    @property
    def is_near_random_walk(self) -> bool:
        """A walk of n steps has about 1 − 5/n."""
        is_smooth = self.value > min(max(1 - 12 / self.n, 0.7), 0.95)
        return self.is_dependent and is_smooth and self.persistence > LEAST_PERSISTENCE


def _middle_rows(n: int) -> slice:
    top = max(0, (n - _MOST_ROWS) // 2)
    return slice(top, top + _MOST_ROWS)


def _standardised(z: Array) -> Array:
    """Each column at mean 0 and variance 1, with 0 in its gaps."""
    seen = ~np.isnan(z)
    means = np.nansum(z, axis=0) / np.maximum(seen.sum(axis=0), 1)
    z = np.where(seen, z - means, 0.0)
    z /= np.maximum(np.abs(z).max(axis=0), 1e-300)  # which keeps the squares in range
    return z / np.maximum(z.std(axis=0), 1e-300)


def _is_sorted(values: Array) -> Array:
    """Marks the columns that only rise, or only fall."""
    rises = (values[1:] > values[:-1]).any(axis=0)
    falls = (values[1:] < values[:-1]).any(axis=0)
    return rises != falls


def _is_calendar(values: Array) -> Array:
    """Marks the columns that nearly always go up by 1, as the day of the month does."""
    return np.count_nonzero(values[1:] == values[:-1] + 1, axis=0) > 0.8 * len(values)


def _given_any_sorting(lag: LagOne, table: Sample, design: Design) -> LagOne:
    """Independent rows that were sorted by a column resemble their neighbours only through it."""
    if not (lag.is_dependent and isinstance(table.values, np.ndarray)):
        return lag
    is_sorted = _is_sorted(table.values) & ~np.isnan(table.values).any(axis=0)
    if not 0 < np.count_nonzero(is_sorted) < is_sorted.size / 2:
        return lag
    key = table.values[:, is_sorted.argmax()].astype(np.float64)
    ranks = np.searchsorted(np.sort(key), key) / key.size
    curve = Span.of(np.column_stack([key, np.vander(ranks, 4), design.span.vectors]))
    others = design.residuals_of_some(table.taking(np.flatnonzero(~is_sorted)), _MOST_COLUMNS)
    return LagOne.of(curve.residuals(others), curve)


def is_series(values: Any) -> bool:
    """Whether each row follows its neighbours, so that shuffled folds would put it between them.

    Rows that are merely sorted by group resemble their neighbours too. But they resemble those a
    little further on just as much, where a series has moved on. A filtered series may also swing
    back.
    """
    n, p = values.shape
    glance = values[_middle_rows(n), evenly_spread(p, _GLANCED_COLUMNS)]
    z = np.array(densified(glance), float, order="C")
    is_key = _is_sorted(z) | _is_calendar(z)
    if 0 < np.count_nonzero(is_key) < is_key.size / 2:  # they are smooth, whatever the others are
        z = np.ascontiguousarray(z[:, ~is_key])
    lags = np.empty((3, z.shape[1]))
    autocorrelations(z, lags)  # at the lags 1, 2 and 3
    varies = ~np.isnan(lags[0])
    lags = lags[:, varies]
    z = z[:, varies]
    if len(z) < _LEAST_SERIES_ROWS or not lags.size:
        return False

    by_chance = 3 / math.sqrt(len(z))
    first, second, third = (lags.sum(axis=1) / lags.shape[1]).tolist()
    swings_back = min(first, second, third) < -max(_LEAST_OSCILLATION, by_chance)
    if swings_back:
        return True
    moves_on = 1 - third > _MOVING_ON * (1 - first)
    if first > _LEAST_FOLLOWING and moves_on and _moves_by_steps(z):
        return bool(first > by_chance) or LagOne.of(values).is_dependent
    is_smooth = (lags[0] > max(0.7, by_chance)) & (1 - lags[1] > 1.5 * (1 - lags[0]))
    are_enough = np.count_nonzero(is_smooth) >= _SMOOTH_SHARE * is_smooth.size
    return bool(are_enough) and _moves_by_steps(z[:, is_smooth])


def _moves_by_steps(z: Array) -> bool:
    """Whether three steps lead further than the longest of them does.

    Within a sorted group they do not, so the stretches with the longest steps, which cross between
    groups, are left out. The yardstick is independent rows with the covariance of the ordinary
    steps, since on few columns one step is often much the longest by chance.
    """

    def over_longest_step(rows: Array) -> float:
        sizes = np.sum(np.diff(rows, axis=0) ** 2, axis=1)
        longest = np.max([sizes[:-2], sizes[1:-1], sizes[2:]], axis=0)
        distances = np.sum((rows[3:] - rows[:-3]) ** 2, axis=1)
        is_quiet = longest <= np.median(longest)
        return float(np.median(distances[is_quiet] / np.maximum(longest[is_quiet], 1e-300)))

    z = _standardised(z)
    steps = np.diff(z, axis=0)
    steps = steps[evenly_spread(len(steps), _YARDSTICK_ROWS)]
    sizes = np.sum(steps**2, axis=1)
    ordinary = steps[sizes <= np.quantile(sizes, 0.8)]
    draws = np.random.default_rng(0).standard_normal((_YARDSTICK_ROWS, len(ordinary)))
    return over_longest_step(z) > _MOVING_ON * over_longest_step(draws @ ordinary)


def warn_on_shuffled_series(values: Any) -> None:
    if is_series(values) and not looks_like_prices(values):  # prices have had their own warning
        way_out = either(
            python="Pass runs of rows, as cv=sklearn.model_selection.KFold(5), or use the blend",
            shell=f"Pass a fixed level, or {option('method', 'blend')}",
        )
        warn(
            "The rows follow their neighbours, as in a time series. Shuffled folds then put each "
            "held-out row between its near copies, and cross-validation keeps noise. "
            f"{way_out}, which holds out runs of rows by itself."
        )


def warn_on_dependent_rows(
    tables: Sequence[Sample], design: Design, samples: Sequence[Any], group: str | None = None
) -> None:
    """Warn if what the design leaves of the rows resembles their neighbours, or other rows."""
    if design.runs is not None and not design.is_series:
        return
    if any(looks_like_prices(table.values) for table in tables):  # which has had its own warning
        return
    lags = []
    for table in tables:
        if design.changes_values:
            lags.append(LagOne.of(design.residuals_of_some(table, _MOST_COLUMNS), design.span))
        else:
            lags.append(LagOne.of(table.values))
    if not design.is_series:
        pairs = zip(lags, tables, strict=True)
        lags = [_given_any_sorting(lag, table, design) for lag, table in pairs]
    lag = min(lags, key=lambda lag: (lag.is_dependent, abs(lag.value)))  # a pair needs both
    if design.is_series:
        if lag.is_near_random_walk:
            warn(f"The mean lag-one autocorrelation is {lag.value:.2f}. {_DIFFERENCES}")
    elif lag.is_dependent:
        ways_out = _ways_to_allow_for_dependence()
        if lag.is_near_random_walk:
            ways_out += f" {_DIFFERENCES}"
        rows = f"The rows of group {group}" if group else "The rows"
        warn(
            f"{rows} look dependent, which makes false pairs: the mean lag-one autocorrelation "
            f"is {lag.value:.2f}, far past chance. {ways_out}"
        )
    else:
        whose = f"the rows of group {group}" if group else "the rows"
        warn_of_near_copies(tables[0], design, samples, whose)


def _ways_to_allow_for_dependence() -> str:
    ways = []
    if can_take("covariates"):
        unknown = f", or {option('factors')} if they are unknown" if can_take("factors") else ""
        ways.append(f"For batches or kinds of sample, pass {option('covariates')}{unknown}.")
    if can_take("series"):
        ways.append(f"For rows in time order, pass {option('series', True)}.")
    else:
        ways.append("For rows in time order, keep only rows that are far enough apart.")
    if can_take("subjects"):
        ways.append(f"For repeated measures, pass {option('subjects')}.")
    else:
        ways.append("For repeated measures, average each subject's rows.")
    return " ".join(ways)
