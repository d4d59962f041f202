"""Notices a number that stands for a gap.

Any value that repeats and stands apart may be one, such as −200 from a sensor. A few, such as −999,
are so usual that once is enough.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._base.advice import either, option, what_to_do_with_gaps
from .._base.aliases import Array
from .._base.messages import listing, warn
from .._base.slices import strips

_LEAST_REPEATS = 3  # in one column
_LEAST_LEVELS = 3  # of the other values, so that an indicator has no code
_STEPS = 10  # of the other values, so that a rating scale may lack some answers
_LEAST_SHARE = 1 / 3  # of the columns that hold a code, in which it must stand apart
_MOST_VALUES = 20  # that are examined, the commonest first
_MOST_COLUMNS = 30  # that are examined for each
_MOST_SCALES = 200  # that are compared for a skipped form
_RUNS = [
    float(digit * k + tail)
    for digit in "9876"
    for k in range(2, 9)
    for tail in ("", ".9", ".99", ".999")
    if digit == "9" or (k > 2 and not tail)
]
USUAL_CODES = np.array([-9.0, *_RUNS, *(-value for value in _RUNS)])


def warn_of_codes(values: Any, label: Callable[[int], str], is_from_a_file: bool) -> None:
    """``label`` names a column."""
    if not isinstance(values, np.ndarray) or values.dtype == bool:
        return
    lows = np.fmin.reduce(values)
    highs = np.fmax.reduce(values)
    findings = {}
    for code in _candidates(values, np.concatenate([lows, highs])):
        columns = _columns_where_apart(values, code, (lows == code) | (highs == code))
        if columns:
            findings[code] = "repeats, and stands far apart from the others in", columns
    for ends in (lows, highs):
        for code, columns in _filling_the_same_rows(values, ends):
            findings.setdefault(code, ("fills the same rows, beyond all other values, of", columns))
    for code, (finding, columns) in findings.items():
        if is_from_a_file:
            advice = advice_on_a_code(code)
        else:
            advice = f"If it marks a missing value, make it NaN, {what_to_do_with_gaps()}."
        warn(f"The value {code:g} {finding} column {listing(map(label, columns), 4)}. {advice}")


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
        some = places[part]
        distances = np.abs(values[:, some % values.shape[1]] - ends[some])
        nearest = np.fmin.reduce(np.where(distances == 0, np.nan, distances))
        is_apart = 2 * nearest > spans[some]  # a quick form of the rule, which clears nearly all
        repeats[some] = is_apart * np.count_nonzero(distances == 0, axis=0)
    codes, which = np.unique(ends[repeats > 0], return_inverse=True)
    counts = np.bincount(which, repeats[repeats > 0])
    commonest = np.argsort(-counts, kind="stable")[:_MOST_VALUES]
    return codes[commonest][counts[commonest] > 1].tolist()


def _filling_the_same_rows(values: Array, ends: Array) -> Iterator[tuple[float, list[int]]]:
    """Each whole number that ends several rating scales in just the same rows, with the columns.

    That is how a skipped form looks, however near to the answers its code lies.
    """
    is_whole = ends == np.floor(ends)
    if np.count_nonzero(is_whole) < _LEAST_REPEATS:
        return
    codes, counts = np.unique(ends[is_whole], return_counts=True)
    n_examined = min(_MOST_VALUES, np.count_nonzero(counts >= _LEAST_REPEATS))
    for code in codes[np.argsort(-counts)][:n_examined]:
        by_rows: dict[bytes, list[int]] = {}
        for k in np.flatnonzero(ends == code)[:_MOST_SCALES].tolist():
            is_code = values[:, k] == code
            if _LEAST_REPEATS <= np.count_nonzero(is_code) < len(values) / 2:
                by_rows.setdefault(is_code.tobytes(), []).append(k)
        for columns in by_rows.values():
            if len(columns) >= _LEAST_REPEATS and _are_distinct_scales(values[:, columns]):
                yield float(code), columns


def _are_distinct_scales(values: Array) -> bool:
    """Whether the columns have few levels. Copies would share any value's rows, so they fail."""
    n_levels = np.unique(values).size
    differs_from_the_first = (values[:, 1:] != values[:, :1]).any(axis=0)
    return _LEAST_LEVELS < n_levels <= _STEPS + 3 and bool(differs_from_the_first.all())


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


def as_number(code: str) -> float | None:
    try:
        return float(code.replace("−", "-").replace(",", "."))
    except ValueError:
        return None


def stands_out(values: Array, code: float, table_top: float, whole_table: bool) -> bool:
    """Whether one of the usual codes lies far outside a variable's other values."""
    others = values[
        np.isfinite(values)
        & ~np.isin(values, USUAL_CODES[np.abs(USUAL_CODES) >= min(abs(code), 99)])
    ]
    repeated = np.count_nonzero(values == code) > 1
    if others.size < 3:
        return bool(repeated and abs(code) > 2 * table_top)
    gap = others.min() - code if code < 0 else code - others.max()
    if code == -9:
        return bool(others.min() >= 0 and gap > 4 * others.std())
    if code < 0:
        return bool(gap > 4 * others.std() or (gap > 0 and repeated and not whole_table))
    # Counts have long tails, and reach 99 or 999 by chance.
    far = code > 3 * np.abs(others).max()
    return bool(far and (code > 2 * table_top or (code > 99 and (repeated or not whole_table))))


def suspect_code(values: Array) -> float | None:
    """A usual code for a gap that lies far outside one variable's other values."""
    seen = values[np.isfinite(values)]
    plain = seen[~np.isin(seen, USUAL_CODES)]
    for code in (seen.min(initial=0), seen.max(initial=0)):
        is_whole = not (plain % 1).any()
        if code in USUAL_CODES and stands_out(seen, code, np.abs(plain).max(initial=0), is_whole):
            return float(code)
    return None
