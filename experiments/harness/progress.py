"""Shows how far long work has come: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

PATIENCE = 10.0  # seconds between two lines of a log


class _Log:
    """One clock for a whole run, since a long probe may be many short steps."""

    last = time.monotonic()


def shown(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    if sys.stderr.isatty():
        yield from tqdm(items, label, total, leave=False, unit=" batches")
        return
    for done, item in enumerate(items, 1):
        if time.monotonic() - _Log.last > PATIENCE:
            print(f"  {label}: {done / total:.0%}", file=sys.stderr, flush=True)
            _Log.last = time.monotonic()
        yield item
