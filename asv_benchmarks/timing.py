"""Times jobs against each other on a machine whose speed drifts."""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from .workloads import SMALL

_ROUNDS, _SECONDS = (1, 0.0) if SMALL else (5, 3.0)
_SETTLE = 0.2  # idle BLAS threads spin for a while, and would slow the next job
_TURN = 0.1


def seconds(job: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    job()
    return clock() - start


def race(
    *jobs: Callable[[], object],
    rounds: int = _ROUNDS,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """Each job's best time. They take turns, for at least so many rounds and three seconds."""
    times: list[list[float]] = [[] for _ in jobs]
    done, end = 0, time.perf_counter() + _SECONDS
    while done < min(rounds, _ROUNDS) or time.perf_counter() < end:
        for job, record in zip(jobs, times, strict=True):
            time.sleep(0 if SMALL else _SETTLE)
            turn_ends = time.perf_counter() + _TURN
            record.append(seconds(job, clock))
            while not SMALL and time.perf_counter() < turn_ends:
                record.append(seconds(job, clock))
        done += 1
    return [min(record) for record in times]


def race_on_one_thread(*jobs: Callable[[], object], rounds: int = _ROUNDS) -> list[float]:
    """In processor time. Our jobs must be given ``n_jobs=1``."""
    with threadpool_limits(1):
        return race(*jobs, rounds=rounds, clock=time.process_time)


def product_rate() -> float:
    """Floating-point operations a second in a large float64 matrix product, on all cores."""
    size = 300 if SMALL else 3000
    left, right, out = np.random.default_rng(0).random((3, size, size))
    return 2 * size**3 / race(lambda: np.matmul(left, right, out=out))[0]
