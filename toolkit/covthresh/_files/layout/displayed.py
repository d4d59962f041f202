"""Numbers as a spreadsheet shows them: 1.2% for 0.012, and (0.198) for −0.198."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.aliases import Array
from .numbers import IN_PARENTHESES, PERCENT_SIGN, PERCENTAGE, CellError, numbers_and_words

_TOO_MANY_LOSSES = 10  # with no gain among them: parentheses also hold standard errors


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
