"""Finds rows that are too large in many columns at once, and scales them down.

Such a row does two kinds of harm. It inflates θ̂ for every pair, so real pairs are lost. If it also
has leverage on a covariate, it sets every column's slope. The regression then spreads it over the
other rows, where the guard cannot see it, and it makes false pairs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from ..._base.messages import listing, warn
from ..._base.span import Span
from ..tables.sample import Sample
from .regression import Design

OUTLIERS = "auto", "downweight", "keep"

_MOST_COLUMNS = 500
_COMPARED_COLUMNS = 300
_ENOUGH_COLUMNS = 100  # to trust the sizes by themselves
_LEAST_ROWS = 10
_ROUNDS = 5
_LIMIT = 2.0  # times the usual row's size, on a wide table
_LEAST_USUAL_SIZE = 0.7  # most rows of rare counts are nearly empty, and no measure for the rest
_HIGH_LEVERAGE = 0.15  # and at least three times the mean
_HARMFUL = 0.25  # added to a null pair's t², whose mean is 1
_CLEAR_T = 3.5
_STRIKING_T = 8.0
_WORTH_A_WARNING = 1.2  # times as many clear pairs
_SEVERE_INFLATION = 3.0  # of θ̂


def with_outliers_scaled(
    sample: Sample, design: Design, samples: Sequence[Any], outliers: str | None, group: str = ""
) -> Design:
    """The design, with the rows scaled as ``outliers`` asks. ``samples`` names the rows.

    None is for a caller without that argument. It scales as "auto" does, and gives no advice.
    """
    n, p = sample.values.shape
    if outliers == "keep" or p < 2 or n - design.n_covariates < _LEAST_ROWS:
        return design
    values = design.residuals_of_some(sample, _MOST_COLUMNS)
    if values.shape[1] < 2:
        return design
    scales, is_harmful = _row_scales(values, design.span)
    is_outlying = scales < 1
    if not is_outlying.any():
        return design

    def named(marks: Array) -> str:
        by_size = np.flatnonzero(marks)[np.argsort(scales[marks])]
        return listing(repr(samples[k]) for k in by_size)

    which = f"Outlying samples of group {group}" if group else "Outlying samples"
    is_scaled = is_outlying if outliers == "downweight" else is_harmful
    chosen = np.where(is_scaled, scales, 1.0)
    if outliers != "downweight" and is_harmful.any():
        way_back = f" To leave them as they are, pass {option('outliers', 'keep')}."
        warn(
            f"{which} with leverage on depth or a covariate would make false pairs, so "
            f"they are scaled down: {named(is_harmful)}.{way_back if outliers else ''}"
        )
    is_left = is_outlying & ~is_scaled
    if outliers and is_left.any() and _cost_many_pairs(values, design.span, chosen, scales, p):
        warn(
            f"{which} hide many real pairs, or a strong one: {named(is_left)}. Check them, or pass "
            f"{option('outliers', 'downweight')} to scale them down."
        )
    if not is_scaled.any():
        return design
    return replace(
        design,
        span=design.span.scaled(chosen),
        row_scales=chosen,
        facts=design.facts | {"scaled down": named(is_scaled)},
    )


def _row_scales(values: Array, span: Span) -> tuple[Array, Array]:
    """Factors that bring each outlying row to the usual size, and marks on the harmful rows."""
    n, p = values.shape
    leverage = span.leverage
    if_narrow = _LIMIT * (1 + 2 / math.sqrt(p))  # few columns' sizes vary more by chance
    scales = np.ones(n)
    is_harmful = np.zeros(n, bool)
    # Two outliers with leverage can hide each other, so the first fit hardly uses such rows.
    has_leverage = leverage > max(_HIGH_LEVERAGE, 3 * leverage.mean())
    in_fit = np.where(has_leverage, 0.03, 1.0)
    for _ in range(_ROUNDS):
        errors, spreads = _prediction_errors(values, span, in_fit)
        sizes = errors / spreads
        # So do those of columns that share a factor. This is four deviations, for log-normal sizes.
        limit = np.clip(np.sort(sizes)[4 * n // 5] ** 4.75, _LIMIT, 2 * _LIMIT)
        is_harmful |= (sizes > limit) & (_added_to_t_squared(sizes, leverage) > _HARMFUL)
        is_outlying = is_harmful | (sizes > max(limit, if_narrow)) | (scales < 1)
        scales[is_outlying] = np.minimum(scales[is_outlying], 1 / errors[is_outlying].clip(1))
        if (np.abs(scales - in_fit) <= 0.05 * in_fit).all():
            break
        in_fit = scales.copy()
    return scales, is_harmful


def _prediction_errors(values: Array, span: Span, scales: Array) -> tuple[Array, Array]:
    """How far each row is from the fit to the other rows, and how far a usual row would be there.

    Both are root mean squares over the standardised columns, in units of the median row.
    """
    residuals = values
    if scales.min() < 1:
        span = span.scaled(scales)
        residuals = span.residuals(values * scales[:, None])
    leverage = np.minimum(span.leverage, 1 - 1e-9)
    squares = np.square(residuals)
    squares /= np.maximum(squares.sum(axis=0) / (span.n - span.rank), 1e-300)
    # One wild value does not make an outlying row, so each row's largest is left out.
    sizes = np.sqrt((squares.sum(axis=1) - squares.max(axis=1)) / (squares.shape[1] - 1))
    errors = sizes / (scales * (1 - leverage))
    spreads = np.sqrt(1 + leverage / (scales**2 * (1 - leverage)))
    usual = max(float(np.median(errors / spreads)), _LEAST_USUAL_SIZE)
    return errors / usual, spreads


def _added_to_t_squared(sizes: Array, leverage: Array) -> Array:
    """What the covariates let each row add to a null pair's t².

    A row adds e = size² − 1 to a sum of products. θ̂ sees only the share 1 − h that stays in the
    row itself, where h is its leverage on the covariates.
    """
    n = sizes.size
    seen = (1 - leverage + 1 / n) ** 2
    excess = np.maximum(sizes**2 - 1, 0) ** 2
    return excess * (1 - seen) / (seen * excess + n)


def _cost_many_pairs(values: Array, span: Span, now: Array, scaled: Array, p: int) -> bool:
    """Whether scaling down the remaining rows finds clearly more pairs, or a striking one."""
    some = values[:, :: math.ceil(values.shape[1] / _COMPARED_COLUMNS)]
    t_before = _guarded_sizes(some, span, now)
    t_after = _guarded_sizes(some, span, scaled)
    if ((t_before < _CLEAR_T) & (t_after > _STRIKING_T)).any():
        return True
    before = np.count_nonzero(t_before > _CLEAR_T)
    after = np.count_nonzero(t_after > _CLEAR_T)
    by_chance = some.shape[1] ** 2 / 2 * math.erfc(_CLEAR_T / math.sqrt(2))
    if after > 2 * by_chance + 10:
        return bool(after > _WORTH_A_WARNING * before + 5)
    # A few columns of a wide table may hold no real pair. Then θ̂'s inflation must decide.
    inflation = np.mean((now / scaled) ** 4)
    return _ENOUGH_COLUMNS <= some.shape[1] < p and bool(inflation > _SEVERE_INFLATION)


def _guarded_sizes(values: Array, span: Span, scales: Array) -> Array:
    """Each pair's guarded |t|."""
    z = span.scaled(scales).residuals(values * scales[:, None])
    z /= np.maximum(np.sqrt(np.mean(z * z, axis=0)), 1e-300)
    n = len(z)
    r = z.T @ z / n
    theta = (z * z).T @ (z * z) / n - r * r
    t = np.abs(r) * np.sqrt((n + 1 - span.rank) / np.maximum(theta, 1))
    return t[np.triu_indices(len(t), 1)]
