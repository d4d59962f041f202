"""Runs a user's functions in worker processes, and checks that they answer as this one does."""

import threading
import uuid
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, nullcontext
from functools import cached_property
from types import ModuleType
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import joblib
import numpy as np
from joblib.parallel import LokyBackend, get_active_backend
from numpy.typing import ArrayLike

from .._base.messages import warn
from .parcel import Workplace, pickled, unpickled, with_modules

Result = TypeVar("Result")

_ROUNDING = 1e-9  # two processors may differ in the last digits

# A process has one ``np.random``, so the threads of a worker take turns.
_turn = threading.Lock()
_parcels: WeakValueDictionary[str, "Parcel"] = WeakValueDictionary()  # that this process has made
_latest: dict[str, "_Received"] = {}  # so that a worker opens a parcel once for many tasks


def agree(first: ArrayLike, second: ArrayLike) -> bool:
    """Whether two computations of the same numbers differ by no more than rounding."""
    if np.shape(first) != np.shape(second):
        return False
    return bool(np.allclose(first, second, rtol=_ROUNDING, atol=0, equal_nan=True))


class Parcel:
    """A function that many tasks call. It is pickled once, and only if it leaves this process."""

    def __init__(self, function: Callable[..., Any], by_value: bool, is_local: bool) -> None:
        self._function = function
        self._by_value = by_value
        self._workplace = Workplace.current() if is_local else None
        self._token = uuid.uuid4().hex
        _parcels[self._token] = self

    @cached_property
    def _data(self) -> bytes:
        try:
            return pickled(self._function, self._by_value)
        except Exception:  # a module holds a lock or an open file, say, so the worker imports it
            return pickled(self._function, by_value=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token, self._data, self._workplace)

    def __call__(self, *arguments: Any) -> Any:
        with _turn:
            return self._function(*arguments)


class _Received:
    """A parcel in another process."""

    def __init__(self, token: str, data: bytes, workplace: Workplace | None) -> None:
        self._contents = (token, data, workplace)
        self._function: Any = None
        self._modules: dict[str, ModuleType] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, self._contents

    def __call__(self, *arguments: Any) -> Any:
        _, data, workplace = self._contents
        with (
            _turn,
            workplace.entered() if workplace else nullcontext(),
            with_modules(self._modules),
        ):
            if self._function is None:
                self._function = unpickled(data)
            return self._function(*arguments)


def _received(token: str, data: bytes, workplace: Workplace | None) -> Callable[..., Any]:
    known = _parcels.get(token) or _latest.get(token)
    if known is not None:
        return known
    received = _Received(token, data, workplace)
    _latest.clear()
    _latest[token] = received
    return received


class Workers:
    """joblib's workers, for one call of ``simulate`` or ``replicate``."""

    def __init__(self, n_jobs: int | None) -> None:
        self._n_jobs = n_jobs or -1
        is_nested = _turn.locked()
        self.count: int = 1 if is_nested else joblib.effective_n_jobs(self._n_jobs)
        self._is_local = isinstance(get_active_backend()[0], LokyBackend)
        self._by_value = True

    def packed(self, function: Callable[..., Result]) -> Callable[..., Result]:
        """The function in the form that ``map`` takes."""
        return function if self.count == 1 else Parcel(function, self._by_value, self._is_local)

    def map(
        self, tasks: Iterable[tuple[Callable[..., Result], Any]], in_order: bool = True
    ) -> Generator[Result, None, None]:
        """Call each packed function on its argument."""
        if self.count == 1:
            yield from (function(argument) for function, argument in tasks)
            return
        return_as = "generator" if in_order else "generator_unordered"
        parallel = joblib.Parallel(self._n_jobs, return_as=return_as, batch_size=1)
        calls = (joblib.delayed(_call)(function, argument) for function, argument in tasks)
        with closing(parallel(calls)) as results:
            yield from results

    def checked(
        self,
        function: Callable[[Any], Result],
        argument: Any,
        differing: Callable[[Result, Result], str],
    ) -> Result:
        """Make one call here, and require that a worker gives the same.

        ``differing`` names what differs between two results, or gives an empty text.
        """
        here = function(argument)
        if self.count == 1:
            return here
        failure = None
        culprit = ""
        for by_value in (True, False) if self._by_value else (False,):
            self._by_value = by_value
            try:
                (there,) = self.map([(self.packed(function), argument)])
            except Exception as error:
                failure = error
                continue
            culprit = differing(here, there)
            if not culprit:
                return here
            if differing(here, function(argument)):
                warn(
                    f"{culprit} gives another answer each time, so this run cannot be repeated. "
                    "Draw its random numbers from an argument called rng, and keep no state."
                )
                return here
        if failure is not None and not culprit:
            failure.add_note("It runs in this process, but not on a worker. Pass n_jobs=1.")
            raise failure
        raise RuntimeError(
            f"{culprit} gives another answer on a worker than in this process. It depends on "
            "something that cannot be sent there, such as a changed variable of an installed "
            "package, or code that was compiled or cached before a change. Set that within the "
            "function, or restart Python, or pass n_jobs=1."
        )


def _call(function: Callable[[Any], Result], argument: Any) -> Result:
    return function(argument)
