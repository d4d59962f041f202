"""Tells a first row of numbers that are names, such as years or sample numbers, from data."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._base.advice import option
from ..._base.aliases import Array
from ..._recognition.dates import are_dates_in_digits
from ..._recognition.summary_names import names_summary
from .grid import Grid
from .headers import DATE
from .identifiers import names_labels
from .numbers import CellError, is_integer, is_missing, is_number, is_word, parse_texts

_SAMPLE_ROWS = 20
_SAMPLE_CELLS = 200
_SURELY_POSITIONS = 5  # this many cells counting up from 0 are no accident
_LONG_RUN = 8  # nor are this many in order
_KIND_OF_THING = re.compile(
    r"species|taxa|taxonomy|genus|genes|symbol|protein|metabolite|compound|peak|country|region|state"
    r"|city|site|station|plot|ticker|asset|stock|firm|company|variable|series|indicator|item|label",
    re.I,
)


def looks_like_labels(cells: Sequence[str]) -> bool:
    return all(is_integer(cell) or not is_number(cell) for cell in cells)


def is_numeric_header(grid: Grid, rows: Array, width: int) -> bool:
    """Whether a first row of numbers holds names. It raises where the evidence is too weak."""
    first = grid.row(rows[0])[:_SAMPLE_CELLS]
    below = [grid.row(row)[:_SAMPLE_CELLS] for row in rows[1 : 1 + _SAMPLE_ROWS]]
    if not below or len(first) < 2:
        return False
    lacks_corner = grid.lengths[rows[0]] == width - 1
    verdicts = _as_positions(first, below, lacks_corner), _as_names(first, below)
    if True not in verdicts and None in verdicts:
        raise ValueError(
            f"{grid.place(rows[0])} holds numbers that may be names or data. "
            f"Say which, with {option('header', True)} or {option('header', False)}."
        )
    return True in verdicts


def _as_positions(first: list[str], below: list[list[str]], lacks_corner: bool) -> bool | None:
    """Whether the row counts its columns, as pandas and R write it. None means unsure."""
    labels = [row[0] for row in below]
    labelled = any(labels) and looks_like_labels(labels) and len(set(labels)) == len(labels)
    worded = any(map(is_word, labels))
    names = first[1:] if worded or not first[0] else first
    if any(map(is_missing, names)) or len(set(names)) < len(names):
        return False
    integers = all(map(is_integer, names))
    if (not first[0] and any(labels)) or lacks_corner:
        if (labelled and (worded or integers)) or names == [str(k) for k in range(len(names))]:
            return True
        # Otherwise the empty corner may be a gap, in a first column of distinct whole numbers.
        return None if labelled else False
    if not integers or len(names) < 2:
        return False
    values = [cell for row in below for cell in row[1:] if is_number(cell)]
    stands_out = 10 * sum(map(is_integer, values)) < len(values)
    counts_from = [k for k in (0, 1) if names == [str(k + j) for j in range(len(names))]]
    if counts_from == [0] and (stands_out or len(names) >= _SURELY_POSITIONS):
        return True
    if counts_from and stands_out and worded:
        return True
    return None if len(names) > 2 and (stands_out or counts_from == [0]) else False


def _numbers(rows: list[list[str]], columns: list[int]) -> Array:
    cells = [row[k] if k < len(row) and is_number(row[k]) else "" for row in rows for k in columns]
    with suppress(CellError):
        return parse_texts([cell.strip("()% ") for cell in cells]).reshape(len(rows), -1)
    return np.full((len(rows), len(columns)), np.nan)


def _as_names(first: list[str], below: list[list[str]]) -> bool | None:
    """Whether the row holds names, by its corner or by an order of its own. None means unsure."""
    columns = [k for k, cell in enumerate(first) if is_number(cell)]
    if len(columns) < 2 or any(map(is_missing, first[columns[0] :])):
        return False
    if all("%" in first[k] for k in columns) and not any("%" in "".join(row) for row in below):
        return True
    names = _numbers([first], columns)[0]
    values = _numbers(below, columns)
    if np.isnan(names).any() or np.unique(names).size < names.size:
        return False
    steps = np.diff(names)
    later = np.diff(values)
    whole = not (names % 1).any()
    ordered = bool((steps > 0).all() or (steps < 0).all())
    corner = first[0]
    labels = [row[0] for row in below]
    if is_word(corner) and not names_summary(corner) and corner not in labels:
        titles = [k for k in (corner, *labels) if names_labels(k) or _KIND_OF_THING.fullmatch(k)]
        if titles == [corner] and (whole or (ordered and names.size > 2)):
            return True
    if ordered and names.size > 2:
        even = np.allclose(steps, steps[0], rtol=0.02)
        is_usual = np.isclose(later, steps, rtol=0.02).mean() > 0.5
        in_range = ((values >= names.min()) & (values <= names.max())).mean() > 0.5
        years = whole and names.min() >= 1800 and names.max() <= 2100
        if (years or (whole and are_dates_in_digits(names))) and not in_range and not is_usual:
            return True if even or is_word(corner) or names.size > 4 else None
        if even and names.size > 3 and not is_usual:
            return True if names.size >= _LONG_RUN or (is_word(corner) and not in_range) else None
        if names.size >= _LONG_RUN and (np.sign(later) == np.sign(steps)).mean() < 0.75:
            return None
    # A word over numbered or dated rows, and numbers of one length that lie outside the rest.
    stands_apart = is_word(corner) and not re.search(r"\d", corner) and not names_summary(corner)
    stands_apart = stands_apart and all(re.search(r"\d", label) for label in labels)
    if stands_apart and (whole or ordered) and all(map(DATE.fullmatch, labels)):
        return True if names.size > 2 else None
    if stands_apart and whole and names.min() > 0 and names.size > 2:
        one_length = len({len(first[k]) for k in columns}) == 1
        return None if ordered or (one_length and not (values >= names.min()).any()) else False
    return False
