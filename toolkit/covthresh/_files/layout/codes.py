"""Codes for a missing value, such as −99.99."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from ..._base.aliases import Array
from ..._recognition.gap_codes import USUAL_CODES, advice_on_a_code, as_number, stands_out
from ..._recognition.triangles import refuse_a_triangle
from ..options import Contents, ReadOptions

FACE_VALUE = "none"  # as a code, it says that the numbers hold none

_ABOUT_GAPS = re.compile(r"missing|not available|no[ _]?data|unavailable|\bNA\b|fill.?value", re.I)
_NUMERIC_CODE = re.compile(r"(?<![\w.-])([-−]\d+(?:[.,]\d+)?|9{2,}(?:[.,][09]+)?)(?![\w%]|[.,]\d)")
_TEXT_CODE = re.compile(r"""["'‘“]([^"'’”]{1,12})["'’”]|(?:[:=]|\bas|\bby)\s+(\S{1,5}?)\.?\s*$""")


def declared(lines: Iterable[str]) -> set[str]:
    """The codes that lines of prose name."""
    codes: set[str] = set()
    for line in filter(_ABOUT_GAPS.search, lines):
        codes.update(_NUMERIC_CODE.findall(line))
        words = (quoted or last for quoted, last in _TEXT_CODE.findall(line))
        codes.update(word for word in words if as_number(word) is None and word != FACE_VALUE)
    return codes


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
    refuse_a_triangle(values)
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
    suspects = np.argwhere(np.isin(ends, USUAL_CODES))
    if not suspects.size:
        return
    plain = values[np.isfinite(values) & ~np.isin(values, USUAL_CODES)]
    top = np.abs(plain).max(initial=0)
    whole = not (plain % 1).any()
    for end, k in suspects[:2000]:
        code = float(ends[end, k])
        if stands_out(variables[k], code, top, whole):
            at = int(np.argmax(variables[k] == code))
            where, _ = place(k, at) if by_variable else place(at, k)
            text = np.format_float_positional(code, trim="-")
            raise ValueError(
                f"{where} holds {text}, far outside the other values. {advice_on_a_code(code)}"
            )
