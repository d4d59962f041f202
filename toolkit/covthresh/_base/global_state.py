"""The process-wide state that a user's functions run under, and that is put back afterwards.

The *global generators* are those that code draws from without being handed one: ``np.random``,
Python's ``random``, and the pair that Numba keeps for compiled code in each thread.
"""

import importlib
import pickle
import random
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

import numpy as np

from .messages import CovthreshWarning

# Numba's public way to seed must be compiled first, and it has none to save a state.
numba_random = importlib.import_module("numba._helperlib")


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


def _numba_generators() -> tuple[int, int]:
    return numba_random.rnd_get_np_state_ptr(), numba_random.rnd_get_py_state_ptr()


@contextmanager
def _numba_generators_restored() -> Iterator[None]:
    states = {generator: numba_random.rnd_get_state(generator) for generator in _numba_generators()}
    try:
        yield
    finally:
        for generator, state in states.items():
            numba_random.rnd_set_state(generator, state)


@contextmanager
def python_generators_restored() -> Iterator[None]:
    """After the block, ``np.random`` and ``random`` go on as if it had not run."""
    of_numpy = np.random.get_state(legacy=False)  # noqa: NPY002
    of_python = random.getstate()
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


_python_generators_borrowed = _Shared(python_generators_restored)


@contextmanager
def global_generators_borrowed() -> Iterator[None]:
    """Put them all back after a whole call, which may overlap with one in another thread."""
    with _python_generators_borrowed, _numba_generators_restored():
        yield


def global_generator(of_numpy: bool) -> Any:
    """The object behind the functions of ``np.random``, or else of ``random``."""
    function: Any = np.random.random if of_numpy else random.random
    return function.__self__


def is_a_global_generator(value: Any) -> bool:
    """Other objects may hold one, as SciPy's distributions do."""
    return value is global_generator(of_numpy=True) or value is global_generator(of_numpy=False)


def seed_global_generators(*key: object) -> None:
    """Seed them from some numbers and texts. A longer seed takes ten times as long."""
    seed = zlib.crc32(repr(key).encode())
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    # All are Mersenne twisters, which would repeat each other's draws if they shared a seed.
    for generator in _numba_generators():
        seed = zlib.crc32(b"next", seed)
        numba_random.rnd_seed(generator, seed)


def global_generators_mark() -> bytes:
    """Bytes that change whenever this thread draws from a global generator."""
    of_numpy = np.random.get_state(legacy=False)  # noqa: NPY002
    of_numba = [numba_random.rnd_get_state(generator) for generator in _numba_generators()]
    return pickle.dumps((of_numpy, random.getstate(), of_numba))


silenced = _Shared(lambda: warnings.catch_warnings(action="ignore", category=CovthreshWarning))
