"""Settles the level of a fit: fixed, cross-validated, or chosen by a selector."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from numbers import Integral
from typing import Any, get_args

import numpy as np

from .. import selectors
from .._base.advice import option
from .._base.aliases import Array, RandomState, Risk
from .._base.messages import listing, warn
from .._engine.passes.risk import gains_of, largest_statistic, risk_curve
from .._engine.passes.screened_risk import screened_curve
from .._engine.records import Split
from .._engine.runner import Runner
from .._engine.scales import UNIVERSAL, Scale, Studentised
from .._engine.scan import Scan
from .._engine.tables.data_table import DataTable
from .._fit import Selection
from .._inputs.arguments import check_choice, check_level, check_levels
from .._inputs.diagnostics.dependence import warn_on_shuffled_series
from .._inputs.tables.sample import Sample
from ..rules import Rule
from ..selectors import TStatistics
from .leaks import warn_on_repeated_rows
from .splits import splits_of

Selector = Callable[[TStatistics], float]

_DELTA_GRID = np.arange(41) / 10
_WHOLE_CURVE = 5000  # up to this many variables, every point of the risk curve is exact
_UNIVERSAL_POINTS = 201
_FEW_COLUMNS = 10
_DECIDING_SHARE = 0.95  # of the risk
_PAST_LARGEST = 1 + 1e-12  # so that rounding cannot let the largest entry survive the last level


def check_delta(delta: Any) -> float | str | Selector:
    if isinstance(delta, str) and delta in ("cv", "qiu"):
        return selectors.qiu if delta == "qiu" else delta
    if callable(delta):
        return delta
    return check_level(delta, "delta", ' such as 2, or "cv", "qiu" or a selector')


def check_threshold(threshold: Any) -> float | str:
    if isinstance(threshold, str) and threshold == "cv":
        return threshold
    return check_level(threshold, "threshold", ', or "cv"')


def delta_scale(p: int) -> Studentised:
    """The scale on which a level is δ: λᵢⱼ = δ √(log p) · √(θ̂ᵢⱼ / n)."""
    return Studentised(math.sqrt(math.log(p)))


def choose_level(
    runner: Runner[Scan],
    scale: Scale,
    rule: Rule,
    level: float | str | Selector,
    cv: Any,
    grid: Any,
    random_state: RandomState,
    sample: Sample,
    risk: str,
) -> tuple[float, Selection | None]:
    """The level to use, and the risk curve if it was cross-validated.

    ``level`` has passed ``check_delta`` or ``check_threshold``: it is a number, "cv" or a selector.
    """
    in_correlations = check_choice(risk, "risk", get_args(Risk)) == "correlation"
    n = round(runner.scan.table.effective_n)
    p = runner.scan.table.p
    if callable(level):
        chosen = level(TStatistics(n, p, lambda: nullcontext(runner)))
        return check_level(chosen, "The delta that a selector returns"), None
    if isinstance(level, str):
        splits = checked_splits(sample, cv, random_state)
        # One threshold for all the covariances follows their units in any case.
        if not in_correlations and scale is not UNIVERSAL["covariance"]:
            _warn_if_few_columns_decide(runner.scan.statistic.variances, sample)
        return _cross_validate(runner, scale, rule, grid, splits, in_correlations)
    return level, None


def checked_splits(sample: Sample, cv: Any, random_state: RandomState) -> list[Split]:
    """The splits, with a warning if their validation rows are not independent of the others."""
    splits = splits_of(sample, cv, random_state)
    warn_on_repeated_rows(sample.values, splits)
    if isinstance(cv, Integral):
        warn_on_shuffled_series(sample.values)
    return splits


def _warn_if_few_columns_decide(variances: Array, sample: Sample) -> None:
    """A pair's part in the risk is about σᵢᵢσⱼⱼ."""
    most = min(_FEW_COLUMNS, variances.size // 5)
    if not (most and variances.max() > 0):
        return
    order = np.argsort(variances)
    rising = variances[order] / variances.max()
    among_least = np.cumsum(
        rising[1:] * np.cumsum(rising[:-1])
    )  # over the pairs of 2, 3, … columns
    is_negligible = among_least[::-1][1 : most + 1] < (1 - _DECIDING_SHARE) * among_least[-1]
    if is_negligible.any():
        largest = order[::-1][: is_negligible.argmax() + 1]
        warn(
            f"The pairs of column {listing(map(sample.label, largest))} carry over "
            f"{_DECIDING_SHARE:.0%} of the risk, so they choose the level for all. If the columns "
            f"are in mixed units, pass {option('risk', 'correlation')}."
        )


def _cross_validate(
    runner: Runner[Scan],
    scale: Scale,
    rule: Rule,
    grid: Any,
    splits: Sequence[Split],
    in_correlations: bool,
) -> tuple[float, Selection]:
    """The first level of the grid with the least risk."""
    if grid is not None:
        levels = np.unique(check_levels(grid, "grid"))
    elif scale.studentised:
        levels = _DELTA_GRID.copy()
    else:
        top = largest_statistic(runner, scale) * _PAST_LARGEST
        levels = np.unique(np.linspace(0, top, _UNIVERSAL_POINTS))
    gains = gains_of(scale, rule, rule._shape(), levels)
    curve = None
    if grid is None and runner.scan.table.p > _WHOLE_CURVE and not in_correlations:
        curve = screened_curve(runner, scale, gains, levels, splits)
    risk, best, estimated = curve or risk_curve(runner, scale, gains, splits, in_correlations)
    if runner.scan.table.p > 1:
        warn_if_at_an_end("delta" if scale.studentised else "threshold", levels, best)
    return float(levels[best]), Selection(levels, risk, estimated)


def warn_if_at_an_end(name: str, levels: Array, best: int) -> None:
    """``best`` is the chosen one of the rising ``levels``."""
    if levels.size == 1 or 0 < best < levels.size - 1:
        return
    if best > 0:
        meaning = "a higher level may do better, or no pair is worth keeping"
    elif levels[0] > 0:
        meaning = "a lower level may do better"
    else:
        meaning = "nothing is thresholded, so the data do not look sparse"
    end = "upper" if best > 0 else "lower"
    warn(f"Cross-validation chose {name} = {levels[best]:g}, the {end} end of the grid: {meaning}.")


def warn_if_out_of_reach(delta: object, table: DataTable, n_pairs: int) -> None:
    """Explain why a fixed δ kept so few pairs, if it is for want of rows."""
    n = round(table.effective_n)
    p = table.p
    are_few = n_pairs <= min(p, p * (p - 1) / 20)
    if not (isinstance(delta, float) and are_few):
        return
    # For Gaussian data |σ|/√θ ≤ 1/√2, whatever the correlation.
    needed = 2 * delta * delta * math.log(p)
    if n <= needed:
        warn(
            f"delta = {delta:g} can keep next to nothing at n = {n} and p = {p}: even perfectly "
            f"correlated Gaussian columns need n > {needed:.0f}. Try a smaller delta, or "
            f"{option('delta', 'cv')}."
        )
