"""An ordered map over a pool of threads."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Event
from typing import Any, TypeVar

from .blas import limit_this_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


@cache
def usable_cores() -> int:
    import joblib

    # joblib sets this variable in its workers, so fits inside a simulation do not oversubscribe.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = joblib.cpu_count()
    return min(cores, int(limit)) if limit.isdigit() and int(limit) else cores


def worker_count(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as joblib does, except that None means all cores."""
    if n_jobs is None:
        return usable_cores()
    return n_jobs if n_jobs > 0 else max(1, usable_cores() + 1 + n_jobs)


def in_order(
    submit: Callable[[Item], Any], items: Iterable[Item], window: int
) -> Generator[Any, None, None]:
    """Yield the results of futures in order, with at most ``window`` of them outstanding."""
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def thread_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    stop: Event | None = None,
) -> Generator[Result, None, None]:
    """Like ``map``. The pool lives for one call, so a fork never inherits it.

    ``stop`` is set once no more results are wanted, as after Ctrl-C. A long task can then leave.
    """
    threads = min(len(items), worker_count(n_jobs)) if len(items) > 1 else 1
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads, "covthresh", initializer=limit_this_thread) as pool:
        try:
            yield from in_order(lambda item: pool.submit(function, item), items, 4 * threads)
        finally:
            if stop is not None:
                stop.set()
