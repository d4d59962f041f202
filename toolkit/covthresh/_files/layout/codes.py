"""Codes for a missing value, such as −99.99."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from ..._base.aliases import Array
from ..._base.gap_codes import advice_on_a_code
from ..options import Contents, ReadOptions

FACE_VALUE = "none"  # as a code, it says that the numbers hold none

_ABOUT_GAPS = re.compile(r"missing|not available|no[ _]?data|unavailable|\bNA\b|fill.?value", re.I)
_NUMERIC_CODE = re.compile(r"(?<![\w.-])([-−]\d+(?:[.,]\d+)?|9{2,}(?:[.,][09]+)?)(?![\w%]|[.,]\d)")
_TEXT_CODE = re.compile(r"""["'‘“]([^"'’”]{1,12})["'’”]|(?:[:=]|\bas|\bby)\s+(\S{1,5}?)\.?\s*$""")
_RUNS = [
    float(digit * k + tail)
    for digit in "9876"
    for k in range(2, 9)
    for tail in ("", ".9", ".99", ".999")
    if digit == "9" or (k > 2 and not tail)
]
_USUAL = np.array([-9.0, *_RUNS, *(-value for value in _RUNS)])


def as_number(code: str) -> float | None:
    try:
        return float(code.replace("−", "-").replace(",", "."))
    except ValueError:
        return None


def declared(lines: Iterable[str]) -> set[str]:
    """The codes that lines of prose name."""
    codes: set[str] = set()
    for line in filter(_ABOUT_GAPS.search, lines):
        codes.update(_NUMERIC_CODE.findall(line))
        words = (quoted or last for quoted, last in _TEXT_CODE.findall(line))
        codes.update(word for word in words if as_number(word) is None and word != FACE_VALUE)
    return codes


def _stands_out(values: Array, code: float, table_top: float, whole_table: bool) -> bool:
    """Whether a code lies far outside a variable's other values."""
    others = values[
        np.isfinite(values) & ~np.isin(values, _USUAL[np.abs(_USUAL) >= min(abs(code), 99)])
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


def settle_gaps(
    contents: Contents,
    options: ReadOptions,
    codes: Iterable[str],
    place: Callable[[int, int], tuple[str, str]],
) -> None:
    """Turn codes into NaN, question likely ones, and refuse gaps unless they are allowed.

    ``place`` gives a cell's place and its text.
    """
    values = contents.values
    for code in sorted(codes):
        number = as_number(code)
        if number is None:
            continue
        found = values == number
        if found.any():
            values[found] = np.nan
            contents.missing_codes.append(code)
    if FACE_VALUE not in options.na:
        _refuse_suspect_codes(values, options, options.turns(contents.by_variable), place)
    wrong = ~np.isfinite(values) if options.gap_advice else np.isinf(values)
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), values.shape[1])
        where, cell = place(row, column)
        if np.isinf(values[row, column]):
            raise ValueError(f"{where} holds {cell!r}, which is not finite.")
        state = f"is missing ({cell!r})" if cell else "is empty"
        raise ValueError(f"{where} {state}. {options.gap_advice}")


def _refuse_suspect_codes(
    values: Array,
    options: ReadOptions,
    by_variable: bool,
    place: Callable[[int, int], tuple[str, str]],
) -> None:
    """Raise at a usual code for a gap, such as −999, that lies far outside its variable."""
    variables = values if by_variable else values.T
    with np.errstate(invalid="ignore"):
        ends = np.array([np.fmin.reduce(variables, axis=1), np.fmax.reduce(variables, axis=1)])
    suspects = np.argwhere(np.isin(ends, _USUAL))
    if not suspects.size:
        return
    plain = values[np.isfinite(values) & ~np.isin(values, _USUAL)]
    top = np.abs(plain).max(initial=0)
    whole = not (plain % 1).any()
    for end, k in suspects[:2000]:
        code = float(ends[end, k])
        if _stands_out(variables[k], code, top, whole):
            at = int(np.argmax(variables[k] == code))
            where, _ = place(k, at) if by_variable else place(at, k)
            text = np.format_float_positional(code, trim="-")
            raise ValueError(
                f"{where} holds {text}, far outside the other values. {advice_on_a_code(code)}"
            )


def suspect_code(values: Array) -> float | None:
    """A usual code for a gap that lies far outside one variable's other values."""
    seen = values[np.isfinite(values)]
    plain = seen[~np.isin(seen, _USUAL)]
    for code in (seen.min(initial=0), seen.max(initial=0)):
        is_whole = not (plain % 1).any()
        if code in _USUAL and _stands_out(seen, code, np.abs(plain).max(initial=0), is_whole):
            return float(code)
    return None
