"""One BLAS thread while the engine runs, and the limits as found afterwards."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the one scan below)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """Limits are process-wide, so the first caller in sets them and the last out restores them."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[object] = set()
        self.limit: Any = None

    def acquire(self, holder: object) -> None:
        with self.lock:
            if self.limit is None:
                self.limit = _libraries().limit(limits=1)
            self.holders.add(holder)

    def release(self, holder: object) -> None:
        with self.lock:
            self.holders.discard(holder)
            if not self.holders and self.limit is not None:
                self.limit.restore_original_limits()
                self.limit = None

    def forget_other_threads(self) -> None:
        self.lock = threading.Lock()
        self.holders.clear()
        self.release(None)


_shared = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.forget_other_threads)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    holder = object()
    try:
        _shared.acquire(holder)
        yield
    finally:
        _shared.release(holder)
