"""The rows between a header and the data: more names, units, or codes."""

import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ..._base.aliases import Array
from .grid import Grid
from .identifiers import names_labels
from .numbers import numbers_and_words

_CODES = re.compile(r".*:|transform\w*|t?codes?|factors|units?|scale|multiplier", re.I)
DATE = re.compile(
    r"\d{4}(\.?\d\d){0,2}|.*\d[-/:]\w.*|\d+\.\d+\.\d+|\w{3,9}[- ]\d{2,4}|\d{4} ?[QM]\d+"
)
_MOST_ROWS = 12


def count_header_rows(grid: Grid, body: Array, width: int, kept: frozenset[str]) -> int:
    """How many of the body's first rows hold no sample."""
    sample = np.append(body[:_MOST_ROWS], body[len(body) // 2 :][:_MOST_ROWS])
    columns = np.arange(min(width, 200))
    numbers, words = numbers_and_words(grid.block(sample, columns))
    numbers = numbers.reshape(-1, columns.size)
    words = words.reshape(-1, columns.size)
    numeric: Any = numbers[min(len(body), _MOST_ROWS) :].any(axis=0)
    numeric[0] &= np.count_nonzero(numeric) == 1  # it may hold labels
    labels = grid.block(body, np.arange(1)).to_pylist()
    later = labels[len(labels) // 2 :][:_MOST_ROWS]
    dated = all(map(DATE.fullmatch, later))
    unlike_rest = not any(map(_CODES.fullmatch, later))
    count = 0
    while count < min(_MOST_ROWS, len(body) // 2) and labels[count] not in kept:
        label = labels[count]
        figures = numbers[count, numeric].sum()
        texts = words[count, numeric].sum()
        least_texts = 1 if np.count_nonzero(numeric) > 2 else 0
        is_mostly_text = texts > max(figures, least_texts)
        has_word_label = words[count, 0] and len(label) > 1 and not re.search(r"\d", label)
        is_word_among_dates = dated and has_word_label
        holds_codes = unlike_rest and _CODES.fullmatch(label)
        is_label_alone = not (figures or texts) and label and (count or names_labels(label))
        if not (is_mostly_text or is_word_among_dates or holds_codes or is_label_alone):
            break
        count += 1
    return count


def _or_before(before: str, cell: str) -> str:
    return cell or before


def joined_names(levels: Sequence[list[str]], start: int) -> tuple[list[str], list[int]]:
    """Names from the fewest rows that tell the columns from ``start`` on apart; and those rows."""
    if len(set(levels[0][start:])) == len(levels[0][start:]) or len(levels) == 1:
        return levels[0], [0]
    names = [""] * len(levels[0])
    used = []
    for number, level in enumerate(levels):
        if number < len(levels) - 1:  # a merged cell has its text in its first column
            level = list(accumulate(level, _or_before))
        if len(set(level[start:])) > 1:
            names = [f"{name} {cell}".strip() for name, cell in zip(names, level, strict=True)]
            used.append(number)
        if len(set(names[start:])) == len(names[start:]):
            corner = next((row[0] for row in reversed(levels) if row[0]), "")
            return [corner] * start + names[start:], used
    return levels[0], [0]
