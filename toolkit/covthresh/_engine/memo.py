"""Keeps what the panels of one pass share, such as a screen's integers."""

from collections.abc import Callable
from typing import Any, TypeVar

Made = TypeVar("Made")


class Memo:
    """It holds the latest value of each kind. It is pickled empty, so workers make their own."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, Any]] = {}

    def latest(self, kind: str, key: object, make: Callable[[], Made]) -> Made:
        """The value of this kind, which is made anew if it was made for another key."""
        kept = self._kept.get(kind)
        if kept is None or kept[0] != key:
            kept = (key, make())
            self._kept[kind] = kept
        return kept[1]

    def clear(self) -> None:
        self._kept = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()
