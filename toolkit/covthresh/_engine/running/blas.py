"""One BLAS thread while the engine runs, and the limits as found afterwards.

Some libraries have one limit for the process, and others, as under OpenMP, one for each thread.
"""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the one scan below)
from threadpoolctl import ThreadpoolController

Limits = list[tuple[Any, int]]


class _Libraries(NamedTuple):
    process_wide: list[Any]
    per_thread: list[Any]


def _set(limits: Limits) -> None:
    for library, threads in limits:
        library.set_num_threads(threads)
        # Or threadpoolctl would let no other thread set it back.
        getattr(library, "clear_controlling_thread", lambda: None)()


def _set_to_one(libraries: list[Any]) -> Limits:
    """Limit each library to one thread, and return the limits that this changed."""
    changed = []
    for library in libraries:
        threads = library.get_num_threads()
        if threads != 1:
            _set([(library, 1)])
            changed.append((library, threads))
    return changed


def _is_per_thread(library: Any) -> bool:
    """Whether a change here goes unseen in another thread."""
    if getattr(library, "threading_layer", None) in ("pthreads", "disabled"):
        return False
    with ThreadPoolExecutor(1) as other:
        threads = library.num_threads
        before = other.submit(library.get_num_threads).result()
        _set([(library, 2 if threads == 1 else 1)])
        changed = library.num_threads != threads
        after = other.submit(library.get_num_threads).result()
        _set([(library, threads)])
    return changed and after == before


@cache
def _libraries() -> _Libraries:
    libraries = _Libraries([], [])
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        if _is_per_thread(library):
            libraries.per_thread.append(library)
        else:
            libraries.process_wide.append(library)
    return libraries


class _SharedLimit:
    """The first caller in sets the process-wide limits, and the last out restores them."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[object] = set()
        self.found: Limits = []

    def acquire(self, holder: object) -> None:
        with self.lock:
            if not self.holders:
                self.found = _set_to_one(_libraries().process_wide)
            self.holders.add(holder)

    def release(self, holder: object) -> None:
        with self.lock:
            self.holders.discard(holder)
            if not self.holders:
                _set(self.found)
                self.found = []

    def forget_other_threads(self) -> None:
        self.lock = threading.Lock()
        self.holders.clear()
        self.release(None)


_shared = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.forget_other_threads)


def limit_this_thread() -> Limits:
    """Limit the libraries whose limit is per thread, and return the limits that changed."""
    with _shared.lock:
        return _set_to_one(_libraries().per_thread)


class SingleThreadedBlas:
    """A context in which BLAS has one thread, so that no result depends on their number."""

    def __init__(self) -> None:
        self._found_in_thread: Limits = []

    def __enter__(self) -> None:
        try:
            _shared.acquire(self)
            self._found_in_thread = limit_this_thread()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception: object) -> None:
        _set(self._found_in_thread)
        _shared.release(self)
