"""Keeps names as text when a spreadsheet opens our CSV files."""

from collections.abc import Sequence

from ..._base.aliases import Names

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_safe(names: Sequence[str]) -> tuple[str, ...]:
    """Put an apostrophe before a name that a spreadsheet would run as a formula.

    A name that looks escaped already gets one too, so that distinct names stay distinct.
    """
    return tuple(
        f"'{name}" if name.lstrip("' \n").startswith(_FORMULA_STARTS) else name for name in names
    )


def byte_order_mark(names: Names) -> bytes:
    """Without it, Excel reads UTF-8 as a legacy code page. Plain ASCII needs none."""
    return b"" if all(name.isascii() for name in names or ()) else b"\xef\xbb\xbf"
