"""The one switch for every short cut."""

from collections.abc import Iterator
from contextlib import contextmanager

_are_on = True


def shortcuts_are_on() -> bool:
    return _are_on


@contextmanager
def without_shortcuts() -> Iterator[None]:
    """Within this block, every scan that the process starts visits every pair in float64."""
    global _are_on
    before = _are_on
    _are_on = False
    try:
        yield
    finally:
        _are_on = before
