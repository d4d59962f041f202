"""Warnings, and the wording that messages share."""

import inspect
import math
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, SupportsIndex

from .advice import either

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class CovthreshWarning(UserWarning):
    """The fit succeeded, but something about the data or the result deserves a look."""


def warn(message: str) -> None:
    """Warn from the first line outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, CovthreshWarning, stacklevel=level)


def column_label(index: SupportsIndex, names: Sequence[str] | None, position: Any = None) -> str:
    """A column as the listener would pick it. ``position`` is its place in their own table."""
    number = int(index if position is None else position)
    if names is None:
        return str(either(python=number, shell=number + 1))  # flags count from 1
    name = repr(names[index.__index__()])
    return either(python=f"{number} ({name})", shell=name)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def percent(share: float) -> str:
    """To two places, or to as many as show that a share just under 1 is not all."""
    places = max(2, math.ceil(-math.log10(1 - share)) - 2) if share < 1 else 2
    return f"{share:.{places}%}"


def forgive_legacy_output() -> None:
    """Let a console or a pipe that lacks a character, as cp1252 lacks δ, print its escape."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def no_such(name: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name: the nearest known one, or else a list."""
    from difflib import get_close_matches

    by_lower_case = {choice.casefold(): choice for choice in known if choice}
    nearest = get_close_matches(name.casefold(), by_lower_case, 1, 0.7)
    if nearest:
        return f"{name!r}; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"{name!r}, only {listing(map(repr, by_lower_case.values()), 30) or 'none'}."


def number_text(number: float, among: Iterable[object]) -> str:
    """To six digits, or to as many as tell it from the other numbers."""
    others = {other for other in among if isinstance(other, float) and other != number}
    for digits in range(6, 17):
        text = f"{number:.{digits}g}"
        if all(f"{other:.{digits}g}" != text for other in others):
            return text
    return repr(float(number))
