"""Explains the wait while kernels compile."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

_PATIENCE = 2.0  # seconds
_NOTICE = "covthresh: compiling its kernels, which takes some seconds the first time"

unsaved: set[str] = set()  # why compiled kernels could not be cached


def someone_is_watching() -> bool:
    """Whether this runs on a terminal or in a notebook."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


class _Watcher(event.Listener):
    """Times the compiling of our kernels, and prints a notice once the wait is long.

    Numba compiles under one lock, so its calls here never overlap.
    """

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.said = False
        self.at_once = False
        self.depth = 0
        self.waited = 0.0
        self.last = 0.0

    def on_start(self, started: Any) -> None:
        if not self.depth:
            if started.data["dispatcher"] not in self.kernels:
                return
            self.last = time.perf_counter()
        self.depth += 1
        self._keep_time()

    def on_end(self, ended: Any) -> None:
        if self.depth:
            self.depth -= 1
            self._keep_time()

    def _keep_time(self) -> None:
        now = time.perf_counter()
        self.waited = self.waited + now - self.last
        self.last = now
        if not self.said and (self.at_once or (self.waited > _PATIENCE and someone_is_watching())):
            self.said = True
            print(_NOTICE, file=sys.stderr, flush=True)

    @contextmanager
    def always_speaking(self) -> Iterator[None]:
        """Print the notice at once, even to a log, as the command wants."""
        self.at_once = True
        try:
            yield
        finally:
            self.at_once = False


watcher = _Watcher()
event.register("numba:compile", watcher)
