"""What to do about a cell that is no number. Following it must give the right table."""

import re
from collections.abc import Sequence

from ..._base.advice import option, option_with_text
from .name_patterns import Pattern
from .numbers import is_integer, is_number, is_word

_WITH_UNIT = re.compile(
    r"[-−+(<>~]?[$€£¥]? ?[-−]?\d[\d,. ]*?(?:[.,]\d+ ?[a-zA-Zµ]{1,3}|[%)€$]| [%€a-zA-Zµ]{1,3})"
    r"|[-−+(]?[$€£¥<>].*\d.*"
)
_MEANS_A_VALUE = re.compile(r"^[^#]*\d|^[<>]|^(yes|no|true|false|zero|trace|total|mean)$", re.I)
_MOST_CODES = 2  # different words in a column that can all stand for gaps


def has_units(cells: Sequence[str]) -> bool:
    """Whether most of the words are numbers with units, such as $3.50 or 12 mg."""
    words = [cell for cell in cells[:100] if is_word(cell)]
    return 2 * sum(bool(_WITH_UNIT.fullmatch(cell)) for cell in words) > len(words)


def on_a_word(
    cells: Sequence[str], row: int, across: Sequence[str], titles: Sequence[str], column: int
) -> str:
    """Advice on a word that stands among numbers, as a sentence to add to the error.

    ``cells`` is the word's column, ``across`` its row, and ``titles`` the table's header.
    """
    word = cells[row]
    words = list(dict.fromkeys(filter(is_word, cells)))
    numbers = list(filter(is_number, cells))
    if column and sum(map(is_word, set(across[1:]))) > max(2, len(across) / 2):
        if is_word(across[0]):
            exclusion = option_with_text("exclude", across[0])
            return f" Its whole row is text. To leave it out, pass {exclusion}."
        return " Its whole row is text. Delete that row."
    is_ids = all(map(is_integer, numbers)) and len(set(numbers)) == len(numbers) > 2
    if not column and is_ids and (len(words) > 1 or (row == len(cells) - 1 and len(word) > 3)):
        if all(map(is_word, cells[row:])):
            return (
                " If the column holds labels, and the rows from here on are no samples, pass "
                f"{option('labels', True)} and {option_with_text('exclude', ','.join(words))}."
            )
        return f" If the column holds labels, pass {option('labels', True)}."
    may_be_gap = not _MEANS_A_VALUE.match(word) and len(words) <= _MOST_CODES
    pattern = Pattern.of(titles)
    if pattern and column in pattern.odd and " " in pattern.text and not may_be_gap:
        choice = option_with_text("columns", pattern.text)
        return f" To read only the columns of data, pass {choice}."
    if word.startswith(("<", ">")):
        return " A value past a limit is not missing at random: put a number in its place."
    if has_units(cells):
        return " Save the column as plain numbers."
    if may_be_gap:
        return f" If it marks a missing value, pass {option_with_text('na', word)}."
    if len(words) == 1:
        return " Correct that cell."
    exclusion = option_with_text("exclude", titles[column])
    return f" Correct the cells, or to leave the column out, pass {exclusion}."
