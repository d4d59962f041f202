"""Cuts a range into pieces."""

import math
from collections.abc import Iterator


def spans(start: int, stop: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most ``step``."""
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))


def evenly_spread(length: int, most: int) -> slice:
    """Picks at most so many of a sequence's items, in equal steps from the first."""
    return slice(None, None, max(1, math.ceil(length / most)))


def strips(rows: int, columns: int, values: int = 2**20) -> Iterator[slice]:
    """Runs of rows that each hold about so many values."""
    return spans(0, rows, max(1, values // max(1, columns)))
