"""Notices a number that stands for a gap, such as −200 from a sensor. The manual has the rule."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .advice import either, option
from .aliases import Array
from .messages import listing, warn
from .slices import strips

_LEAST_REPEATS = 3  # in one column
_LEAST_LEVELS = 3  # of the other values, so that an indicator has no code
_STEPS = 10  # of the other values, so that a rating scale may lack some answers
_LEAST_SHARE = 1 / 3  # of the columns that hold a code, in which it must stand apart
_MOST_VALUES = 20  # that are examined, the commonest first
_MOST_COLUMNS = 30  # that are examined for each


def warn_of_codes(values: Any, label: Callable[[int], str], is_from_a_file: bool) -> None:
    """``label`` names a column."""
    if not isinstance(values, np.ndarray) or values.dtype == bool:
        return
    lows = np.fmin.reduce(values)
    highs = np.fmax.reduce(values)
    for code in _candidates(values, np.concatenate([lows, highs])):
        columns = _columns_where_apart(values, code, (lows == code) | (highs == code))
        if not columns:
            continue
        if is_from_a_file:
            advice = advice_on_a_code(code)
        else:
            pairwise = option("missing", "pairwise")
            advice = f"If it marks a missing value, make it NaN, and pass {pairwise}."
        warn(
            f"The value {code:g} repeats, and stands far apart from the others in column "
            f"{listing(map(label, columns), 4)}. {advice}"
        )


def advice_on_a_code(code: float) -> str:
    """For a value in a file."""
    face_value = either(python="na='none'", shell=option("na", "none"))
    return (
        f"If it marks a missing value, pass {option('na', code)}; if it is a real one, pass "
        f"{face_value}."
    )


def _candidates(values: Array, ends: Array) -> list[float]:
    """The columns' least and greatest values that repeat, are not 0, and have few decimals."""
    ends = ends.astype(np.float64)
    thousandths = 1000 * ends.clip(-1e15, 1e15)
    rounding = 1e-7 if values.dtype == np.float32 else 1e-14
    is_short = np.abs(thousandths - thousandths.round()) <= rounding * np.abs(thousandths)
    places = np.flatnonzero(is_short & (ends != 0))
    if not places.size:
        return []
    spans = np.abs(ends - np.roll(ends, values.shape[1]))
    repeats = np.zeros(ends.size)
    for part in strips(places.size, len(values)):
        own = places[part]
        distances = np.abs(values[:, own % values.shape[1]] - ends[own])
        nearest = np.fmin.reduce(np.where(distances == 0, np.nan, distances))
        is_apart = 2 * nearest > spans[own]  # a quick form of the rule, which clears nearly all
        repeats[own] = is_apart * np.count_nonzero(distances == 0, axis=0)
    codes, which = np.unique(ends[repeats > 0], return_inverse=True)
    counts = np.bincount(which, repeats[repeats > 0])
    commonest = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    return codes[commonest][counts[commonest] > 1].tolist()


def _columns_where_apart(values: Array, code: float, is_an_end: Array) -> list[int]:
    """Empty unless the value is a code."""
    counts = np.count_nonzero(values == code, axis=0)
    holders = np.flatnonzero(counts)
    if not is_an_end[holders].all():
        return []
    examined = holders[np.argsort(-counts[holders], kind="stable")[:_MOST_COLUMNS]]
    apart = [int(k) for k in examined if _stands_apart(values[:, k], code)]
    if len(apart) < _LEAST_SHARE * examined.size:
        return []
    if counts[apart].max() >= _LEAST_REPEATS:
        return sorted(apart)
    # A few values of one row are more likely an outlying sample's.
    n_rows = np.count_nonzero((values[:, holders] == code).any(axis=1))
    recurs = n_rows > 1 or holders.size > values.shape[1] / 2
    return sorted(apart) if recurs and _stands_apart(values, code) else []


def _stands_apart(values: Array, code: float) -> bool:
    """Whether its distance from the others exceeds their range, and ten of their mean steps."""
    others = np.unique(values[np.isfinite(values) & (values != code)]).astype(np.float64)
    if others.size < _LEAST_LEVELS or math.isinf(code):
        return False
    distance = max(others[0] - code, code - others[-1])
    return bool(distance > np.ptp(others) * max(1, _STEPS / (others.size - 1)))
