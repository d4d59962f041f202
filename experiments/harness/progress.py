"""Shows how far long work has come: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

PATIENCE = 10.0  # seconds between two lines of a log


class Log:
    """A line now and then. All share one clock, since a long probe may be many short steps."""

    last = time.monotonic()

    def __init__(self, total: int, label: str) -> None:
        self._total = total
        self._label = label
        self._done = 0

    def advance(self, steps: int) -> None:
        self._done += steps
        if time.monotonic() - Log.last > PATIENCE:
            print(f"  {self._label}: {self._done / self._total:.0%}", file=sys.stderr, flush=True)
            Log.last = time.monotonic()


def shown(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    if sys.stderr.isatty():
        yield from tqdm(items, label, total, leave=False, unit=" steps")
        return
    log = Log(total, label)
    for item in items:
        log.advance(1)
        yield item
