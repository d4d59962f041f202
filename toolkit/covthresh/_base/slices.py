"""Cuts a range into pieces."""

from collections.abc import Iterator


def spans(start: int, stop: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most ``step``."""
    for first in range(start, stop, step):
        yield slice(first, min(first + step, stop))


def strips(rows: int, columns: int, values: int = 2**20) -> Iterator[slice]:
    """Runs of rows that each hold about so many values."""
    return spans(0, rows, max(1, values // max(1, columns)))
