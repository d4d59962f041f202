"""The process-wide state that a user's functions run under, and that is put back afterwards."""

import pickle
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np

from .messages import CovthreshWarning


class _Shared:
    """A context that calls in several threads may hold at once, and leave in any order.

    The first one in enters it, and the last one out leaves it. Otherwise a later call would take
    an earlier one's change for the caller's own state, and restore that.
    """

    def __init__(self, make: Callable[[], AbstractContextManager[object]]) -> None:
        self._make = make
        self._lock = threading.Lock()
        self._holders = 0
        self._stack = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._stack.enter_context(self._make())
            self._holders += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._stack.close()


@contextmanager
def global_generator_restored() -> Iterator[None]:
    """After the block, ``np.random`` goes on as if the block had not run."""
    state = np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


def seed_global_generator(*key: object) -> None:
    """Seed ``np.random`` from some numbers and texts. A longer seed takes ten times as long."""
    np.random.seed(zlib.crc32(repr(key).encode()))  # noqa: NPY002


def global_generator_mark() -> bytes:
    """Bytes that change whenever something draws from ``np.random``."""
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


# For a whole call, which may overlap with one in another thread.
global_generator_borrowed = _Shared(global_generator_restored)
silenced = _Shared(lambda: warnings.catch_warnings(action="ignore", category=CovthreshWarning))
