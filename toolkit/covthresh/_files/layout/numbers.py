"""Numbers as people write them: with a decimal point or comma, and perhaps grouped."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.advice import option_with_text
from ..._base.aliases import Array

# Bloomberg puts a reason after #N/A, such as "#N/A N/A" or "#N/A Field Not Applicable".
_MISSING = re.compile(r"^(?:|NA|N/A|n/a|#N/A(?: .*)?|NaN|nan|NAN|null|NULL|<NA>)$")

_SPACERS = " '’\u00a0\u202f"
_OTHER = {".": ",", ",": "."}
_TOO_MANY_LOSSES = 10  # with no gain among them: parentheses also hold standard errors


def _unsigned(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER[decimal]}{_SPACERS}][0-9]{{3}})+)"
    return rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"


def _pattern(decimal: str) -> str:
    return rf"^[-+−]?{_unsigned(decimal)}(?:[eE][-+−]?[0-9]+)?$"


_SIZE = f"(?:{_unsigned('.')}|{_unsigned(',')})"
PERCENT_SIGN = f"[{_SPACERS}]?%"
PERCENTAGE = rf"^(?:[-+−]?{_SIZE}{PERCENT_SIGN}|\({_SIZE}(?:{PERCENT_SIGN}\)|\)%))$"
IN_PARENTHESES = rf"^\({_SIZE}(?:(?:{PERCENT_SIGN})?\)|\)%)$"
_NUMBER = re.compile("|".join([_pattern("."), _pattern(","), PERCENTAGE, IN_PARENTHESES]))
_INTEGER = re.compile(r"[-+]?[0-9]+")


class CellError(Exception):
    """A problem at a position among the cells, which the caller can turn into a place."""

    def __init__(self, position: int, problem: str) -> None:
        self.position = position
        self.problem = problem


def is_number(cell: str) -> bool:
    return _NUMBER.match(cell) is not None


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.match(cell) is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def numbers_and_words(cells: pa.Array) -> tuple[Array, Array]:
    """``is_number`` and ``is_word``, for many cells."""
    numbers = _matches(cells, _NUMBER.pattern)
    missing = _matches(cells, _MISSING.pattern)
    return numbers, ~(numbers | missing)


def _matches(cells: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def parse(cells: pa.Array, decimal: str | None, semicolons: bool) -> Array:
    """Floats, with NaN for missing cells. ``semicolons`` hints at a decimal comma."""
    if decimal == "." or (decimal is None and not semicolons):
        with suppress(pa.ArrowInvalid):  # the usual case, in one pass
            return _floats(cells)
    missing = pc.match_substring_regex(cells, _MISSING.pattern)
    cells = pc.if_else(missing, pa.scalar(None, cells.type), cells)
    decimal = decimal or _find_decimal(cells, semicolons)
    if _first(pc.match_substring(cells, _OTHER[decimal])) < 0:
        with suppress(pa.ArrowInvalid):
            return _floats(pc.replace_substring(cells, decimal, "."))
    at = _first(pc.invert(pc.match_substring_regex(cells, _pattern(decimal))))
    if at >= 0:
        cell = cells[at].as_py()
        if re.match(_pattern(_OTHER[decimal]), cell):
            raise CellError(at, f"holds {cell!r}, but the decimal mark is {decimal!r} elsewhere.")
        raise CellError(at, f"holds {cell[:40]!r}, which is not a number.")
    cells = pc.replace_substring_regex(cells, f"[+{_OTHER[decimal]}{_SPACERS}]", "")
    return _floats(pc.replace_substring(pc.replace_substring(cells, decimal, "."), "−", "-"))


def parse_texts(cells: list[str]) -> Array:
    return parse(pa.array(cells, pa.string()), None, False)


def _floats(cells: pa.Array) -> Array:
    return np.asarray(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))


def _first(flags: pa.Array) -> int:
    return int(pc.index(flags, True).as_py())


def _find_decimal(cells: pa.Array, semicolons: bool) -> str:
    """The decimal mark, by a vote among the cells that can be read in only one way."""
    marked = pc.indices_nonzero(pc.or_(*(pc.match_substring(cells, mark) for mark in _OTHER)))
    if not len(marked):
        return "."
    # Most numbers can be read in one way only, and the first few thousand nearly always settle it.
    for sample in (marked[:4096], marked):
        point = pc.match_substring_regex(cells.take(sample), _pattern("."))
        comma = pc.match_substring_regex(cells.take(sample), _pattern(","))
        for_point = pc.sum(pc.and_not(point, comma)).as_py()
        for_comma = pc.sum(pc.and_not(comma, point)).as_py()
        if for_point or for_comma:
            return "." if for_point >= for_comma else ","
    if _first(point) < 0:
        return "."
    # Every mark has three digits after it, so it may group thousands.
    at = marked[_first(point)].as_py()
    mark = "." if "." in cells[at].as_py() else ","
    if mark == ("," if semicolons else ".") or len(marked) == len(cells) - cells.null_count:
        return mark
    raise CellError(
        at,
        f"holds {cells[at].as_py()!r}, where {mark!r} may mark decimals or thousands. "
        f"If it marks decimals, pass {option_with_text('decimal', mark)}; if not, "
        f"{option_with_text('decimal', _OTHER[mark])}.",
    )


def as_plain(cells: pa.Array, width: int, by_variable: bool) -> tuple[pa.Array, dict[str, Array]]:
    """The cells of a block with plain numbers, and the variables that each change touched."""

    def table(marks: Array) -> Array:
        return marks.reshape(-1, width).T if by_variable else marks.reshape(-1, width)

    def where(pattern: str) -> Array:
        return table(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))

    percent = where(PERCENTAGE)
    bracketed = where(IN_PARENTHESES)
    numbers = table(numbers_and_words(cells)[0]) & ~where(r"^[-+−]?[0.,]+$")  # 0 fits any form
    plain = numbers & ~percent
    has_percent = percent.any(axis=0)
    has_brackets = bracketed.any(axis=0)
    is_rare = percent.sum(axis=0) < plain.sum(axis=0)
    only_brackets = (bracketed == numbers).all(axis=0) & (numbers.sum(axis=0) >= _TOO_MANY_LOSSES)
    for wrong, problem in (
        (percent & is_rare, "but the variable's other values are no percentages"),
        (plain & has_percent, "but the variable's other values are percentages"),
        (bracketed & (numbers & where("^[-−]")).any(axis=0), "but other losses have a minus sign"),
        (
            bracketed & only_brackets,
            "and has no value outside parentheses, so they may be no losses",
        ),
    ):
        if wrong.any():
            at = int((wrong.T if by_variable else wrong).argmax())
            raise CellError(
                at, f"holds {cells[at].as_py()!r}, {problem}. Write them as plain numbers."
            )
    changed = pc.replace_substring_regex(cells, r"^\((.*)\)(%?)$", r"-\1\2")
    changed = pc.replace_substring_regex(changed, PERCENT_SIGN + "$", "e-2")  # exact, unlike / 100
    shown = percent | bracketed
    plain_cells = pc.if_else(pa.array((shown.T if by_variable else shown).ravel()), changed, cells)
    touched = {"percentages as fractions": has_percent, "parentheses as negative": has_brackets}
    return plain_cells, {name: np.flatnonzero(k) for name, k in touched.items() if k.any()}
